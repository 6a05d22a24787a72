from click.testing import CliRunner

from autogmf.cli.main import commands


def run(*arguments, code=0):
    result = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result
