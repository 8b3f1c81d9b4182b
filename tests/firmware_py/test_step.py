"""The compiled step keeps to what a flight computer can link."""

import re

from firmware_py.step import RUNTIME, run_epochs
from recursive_ls.engine import SOLUTION
from recursive_ls.jit import allocate, allocate_array
from recursive_ls.observations import EPOCH
from recursive_ls.uplink import empty_uplink

C_LIBRARY = {"acos", "asin", "atan", "atan2", "cos", "exp", "log", "sin", "sqrt", "tan"}


def test_the_step_calls_only_the_maths_library():
    nothing = allocate_array(EPOCH, 0), allocate_array(SOLUTION, 0)
    run_epochs(allocate(RUNTIME), empty_uplink(), *nothing)
    (compiled,) = run_epochs.overloads.values()
    module = compiled.library._get_module_for_linking()
    bodies = {
        function.name: str(function) for function in module.functions if not function.is_declaration
    }
    reached, waiting = set(), [compiled.fndesc.mangled_name]
    while waiting:
        name = waiting.pop()
        if name not in reached:
            reached.add(name)
            waiting += re.findall(r'call [^@\n]*@"?([\w.$]+)', bodies.get(name, ""))
    external = {name for name in reached - bodies.keys() if not name.startswith("llvm.")}
    assert "atan2" in external
    assert external <= C_LIBRARY


def test_all_the_state_fits_in_a_megabyte():
    assert not RUNTIME.hasobject
    assert RUNTIME.itemsize < 2**20
