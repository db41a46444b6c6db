"""The public API has a protocol for each hook, and is imported lazily."""

import inspect
import re
import subprocess
import sys
import typing

from steelyard import protocols
from steelyard.engine.registry.contracts import OptionalMember
from steelyard.engine.registry.hookspecs import HOOKS

PROTOCOLS = {
    name: cls
    for name, cls in vars(protocols).items()
    if inspect.isclass(cls) and cls.__module__ == protocols.__name__
}


def test_each_hook_and_optional_member_has_a_protocol():
    text = " ".join(protocol.__doc__ for protocol in PROTOCOLS.values())
    assert set(re.findall(r"`steelyard_(\w+)`", text)) == {*HOOKS, "layouts", "on_event"}
    members = {key for protocol in PROTOCOLS.values() for key in vars(protocol) if key[0] != "_"}
    assert members == {"lower_is_better", *typing.get_args(OptionalMember)}


def test_importing_the_package_imports_no_library():
    script = (
        "import sys, steelyard; assert 'Book' in dir(steelyard); print('numpy' in sys.modules);"
        "import steelyard.events; from steelyard.events import Filled;"
        "print(steelyard.events.Filled is Filled, hasattr(steelyard, 'nothing'))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["False", "True", "False"]
