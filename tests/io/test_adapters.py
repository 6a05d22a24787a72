import networkx as nx
import numpy as np
import pytest

import autogmf
from tests import truth
from tests.io.test_networks import JOINT, C

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def test_pgmpy_network_with_integer_labels_and_reordered_states():
    models, discrete = (
        pytest.importorskip("pgmpy.models"),
        pytest.importorskip("pgmpy.factors.discrete"),
    )
    network, states = (
        models.DiscreteBayesianNetwork([("A", "C"), ("B", "C")]),
        {"A": ["y", "x"], "B": [1, 2, 3], "C": [0, 1]},
    )
    network.add_cpds(
        discrete.TabularCPD("C", 2, C[::-1].reshape(6, 2).T, ["A", "B"], [2, 3], states),
        discrete.TabularCPD("A", 2, [[0.25], [0.75]], state_names={"A": ["x", "y"]}),
        discrete.TabularCPD("B", 3, [[0.2], [0.3], [0.5]], state_names={"B": [1, 2, 3]}),
    )
    result = autogmf.infer(network, {"B": 1, "A": "x"})
    assert result.log_z_lower == pytest.approx(np.log(JOINT[0, 0].sum()))
    assert result.marginals["C"][0] == pytest.approx(0.1)
    assert result.marginals["B"][1] == 1


def test_pgmpy_markov_network_and_factor_graph():
    models, discrete = (
        pytest.importorskip("pgmpy.models"),
        pytest.importorskip("pgmpy.factors.discrete"),
    )
    markov = models.DiscreteMarkovNetwork([("A", "B"), ("B", "C"), ("A", "C")])
    markov.add_factors(factor := discrete.DiscreteFactor(["A", "B", "C"], [2, 3, 2], JOINT))
    graph = models.FactorGraph()
    graph.add_edges_from((name, factor) for name in "ABC")
    graph.add_factors(factor)
    for source in (markov, graph):
        assert truth.posterior(autogmf.as_model(source)) == pytest.approx(JOINT)


def test_pyagrum_network_and_field():
    gum = pytest.importorskip("pyagrum")
    network, field = gum.fastBN("A{x|y}->C[2]<-B[3]"), gum.fastMRF("A{x|y}--B[3]--C[2]")
    network.cpt("A").fillWith([0.25, 0.75])
    network.cpt("B").fillWith([0.2, 0.3, 0.5])
    for a, b, c in np.ndindex(C.shape):
        network.cpt("C")[{"A": a, "B": b, "C": c}] = C[a, b, c]
        field.factor({"A", "B", "C"})[{"A": a, "B": b, "C": c}] = JOINT[a, b, c]
    for source in (network, field):
        assert autogmf.infer(source, {"A": "y"}).joint(["B", "C"]) == pytest.approx(JOINT[1] / 0.75)


def test_other_objects_are_refused_with_a_hint():
    with pytest.raises(autogmf.InputError, match=r"not str; read a file with autogmf\.read"):
        autogmf.infer("alarm.bif")


def test_networkx_ising_model():
    graph = nx.Graph([((0, 0), 7, {"weight": 0.5}), (7, "z")])
    graph.nodes[7]["field"] = 0.3
    result = autogmf.infer(autogmf.from_networkx(graph), {7: "+1"})
    assert result.log_z_lower == pytest.approx(
        0.3 + np.log(2 * np.cosh(0.5)) + np.log(2 * np.cosh(1))
    )
    assert result.marginals[0, 0]["+1"] == pytest.approx(1 / (1 + np.exp(-1)))


def test_networkx_tables():
    graph = nx.DiGraph([("a", "b", {"potential": JOINT.sum(axis=2)})])
    graph.nodes["b"].update(potential=[1, 0, 1], states=["low", "mid", "high"])
    assert autogmf.infer(autogmf.from_networkx(graph)).marginals["b"]["high"] == pytest.approx(
        5 / 7
    )


def test_the_coupling_graph_shows_clusters_and_cuts():
    model = autogmf.ising([[0, 0.5, 0], [0.5, 0, -2], [0, -2, 0]], names=list("abc"))
    graph = autogmf.to_networkx(
        model, autogmf.infer(model, partition=[["a"], ["b", "c"]], trials=1)
    )
    assert dict(graph.nodes(data="cluster")) == {"a": 0, "b": 1, "c": 1}
    assert graph.edges["a", "b"] == {"weight": pytest.approx(0.5), "cut": True}
    assert graph.edges["b", "c"] == {"weight": pytest.approx(2), "cut": False}
