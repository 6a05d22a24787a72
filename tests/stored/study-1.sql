BEGIN TRANSACTION;
CREATE TABLE plan (position INTEGER PRIMARY KEY, key TEXT NOT NULL, labels TEXT NOT NULL);
INSERT INTO "plan" VALUES(1,'398f53770ec99b531228386dc4fc0908','{"model": "grid side=3 instance=0", "group": "grid side=3", "strategy": "naive", "seed": 0, "trials": 1, "family": "grid", "side": 3, "coupling": 1.0, "sign": "mixed", "field": 0.25, "instance": 0}');
CREATE TABLE runs (key TEXT PRIMARY KEY, measures TEXT NOT NULL, final INTEGER NOT NULL);
INSERT INTO "runs" VALUES('398f53770ec99b531228386dc4fc0908','{"log_z_lower": 8.552656652597214, "log_z_upper": 8.771860902419489, "gmf_log_z_lower": 7.724252623132382, "exact": false, "method": "sampled", "seconds": 0.15104300100028922, "trials_run": 1, "clusters": 9, "largest_cluster": 1, "largest_table": 2, "log_z": 8.771860902419462, "gap": 0.21920424982224773, "upper_gap": 2.6645352591003757e-14, "tv": 0.01769889650062327, "l1": 0.01769889650062327, "error": null}',1);
COMMIT;
PRAGMA user_version = 1;
