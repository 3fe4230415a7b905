import ast
import re

from helpers import ROOT


def test_the_manual_lists_the_code_of_each_warning_and_no_other():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "tvis_cli").rglob("*.py"))
    calls = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call))
    firsts = (call.args[0] for call in calls if ast.unparse(call.func) == "Notice")
    codes = {first.value for first in firsts if isinstance(first, ast.Constant)}
    listed = re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs/warnings.md").read_text(), re.M)
    assert sorted(listed) == sorted(codes)


def test_json_has_what_was_printed(tvis, blurred):
    ran = tvis("restore", blurred, "--blur", "disk:3", "--max-iter", 2, "--json")
    (warning,) = ran.records[0]["warnings"]
    assert warning["code"] == "not-converged"
    assert f"tvis: warning: a.png: {warning['message']}\n" in ran.err
