"""No module imports itself by way of others. `make lint` checks the same between packages."""

import graphlib

import grimp

PACKAGES = ("reltwin", "twin_models", "engines", "simulators", "services")


def cycle_in(graph):
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_there_is_no_cycle_not_even_through_an_init_or_a_function():
    assert cycle_in(grimp.build_graph(*PACKAGES, cache_dir=None)) is None


def test_a_cycle_hidden_in_a_function_would_be_found(tmp_path, monkeypatch):
    (package := tmp_path / "circular").mkdir()
    (package / "__init__.py").write_text("from circular.first import thing\n")
    (package / "first.py").write_text("def thing():\n    import circular\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert set(cycle_in(grimp.build_graph("circular", cache_dir=None))) == {"circular", "circular.first"}
