"""Every patch of a library applies to the installed version, and a version that lacks its name is met safely."""

import subprocess
import sys
from types import SimpleNamespace

import panel_material_ui as pmui
import pytest

from dashboard.serving.patches import patch
from dashboard.views import uploads, widgets
from rom.errors import RomError
from tests.support import ROOT

# These change the libraries for a whole process, so they get one of their own.
SCRIPT = """
import warnings
from dashboard.serving import document, memory, server, shortcuts
from dashboard.serving.document import MaterialComponent, Syncable, WSHandler, pn
from dashboard.serving.shortcuts import HasProps, MaterialDesign, PropertyDescriptor, Resources, model_util
from panel.auth import BasicLoginHandler

warnings.simplefilter("error", RuntimeWarning)
shortcuts.take_shortcuts()
document.lock_all_callbacks()
document.overrule_echoes()
document.tolerate_closed_tabs()
document.send_messages_whole()
memory.avoid_pauses(lambda: 0)
server._keep_login_within_prefix()
for part in (
    HasProps.__init__, HasProps._overridden_defaults, HasProps.themed_values, HasProps.query_properties_with_values,
    PropertyDescriptor._get_default, model_util.visit_immediate_value_references, Resources.extra_resources,
    MaterialDesign._get_modifiers, MaterialComponent._component_resource_path, MaterialComponent._process_events,
    pn.io.document.dispatch_tornado, pn.io.document._garbage_collect, WSHandler.send_message,
    BasicLoginHandler.redirect,
):
    assert part.__module__.startswith("dashboard."), part
assert Syncable._event_coroutine.lock and Syncable._change_coroutine.lock
"""


def test_each_patch_of_a_class_or_a_module_applies():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_each_patch_of_a_control_applies():
    slider = widgets.typable(widgets.prompt(pmui.FloatSlider()))
    choice = widgets.relabelling(pmui.Select(options=["a"]))
    button = uploads.upload("Upload", ".csv", "A table", print, print)
    assert (slider._debounce, slider._busy__ignore) == (1, ["value", "value_throttled"])
    for part in (slider._handle_msg, choice._process_param_change, button._handle_msg):
        assert part.__module__.startswith("dashboard.")


@pytest.mark.parametrize(("name", "needed"), [("_gone", "_part"), ("_part", "_gone")])
def test_a_missing_name_leaves_the_library_as_it_is(name, needed):
    library = SimpleNamespace(_part="its own")
    with pytest.warns(RuntimeWarning, match="no '_gone', so the page is slower"):
        patch(library, name, "ours", for_speed=True, needs=[(library, needed)])
    with pytest.raises(RomError, match="no '_gone', which the page needs"):
        patch(library, name, "ours", needs=[(library, needed)])
    assert vars(library) == {"_part": "its own"}
