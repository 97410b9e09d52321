"""Work that Bokeh and Panel repeat for every part of every page, done once or not at all.

All of it replaces private names. A test checks that the browser gets the same page with and without.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import panel as pn
from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Intrinsic, Undefined
from bokeh.core.property.wrappers import PropertyValueContainer
from bokeh.model import util as model_util
from bokeh.models import Range1d
from bokeh.settings import settings
from panel.io.resources import Resources
from panel_material_ui.base import MaterialComponent
from panel_material_ui.theme import MaterialDesign

from dashboard.serving.patches import patch

_IMMUTABLE = (type(None), bool, int, float, str)

# Each is None in a version that lacks it. Its replacement is then never called.
_plain_default: Any = getattr(PropertyDescriptor, "_get_default", None)
_plain_overrides: Any = getattr(HasProps, "_overridden_defaults", None)
_plain_query: Any = getattr(HasProps, "query_properties_with_values", None)
_plain_visit: Any = getattr(model_util, "visit_immediate_value_references", None)
_plain_resources: Any = getattr(Resources, "extra_resources", None)
_plain_modifiers: Any = getattr(MaterialDesign, "_get_modifiers", None)
_plain_bundle_url: Any = getattr(MaterialComponent, "_component_resource_path", None)

_known_overrides: Any = cache(lambda kind: _plain_overrides.__func__(kind))
_constant_defaults: dict[tuple[type, str], object] = {}
_known_modifiers: dict[tuple[object, ...], tuple[dict[str, Any], dict[str, Any]]] = {}


def take_shortcuts() -> None:
    """For a process that serves nothing but our page."""
    settings.perform_document_validation = False  # both look for mistakes in our code, as the tests do
    settings.perform_error_diagnostics = False
    any_model = Range1d()
    # Our shortcuts through Bokeh rest on how it keeps a model's values.
    bokehs_insides = [
        *((any_model, name) for name in ("_property_values", "_unstable_default_values", "_unstable_themed_values")),
        (any_model, "_initialized"),
        (any_model.lookup("start").property, "_default"),
        (HasProps, "_overridden_defaults"),
        (PropertyDescriptor, "_get"),
    ]
    through_bokeh = partial(patch, for_speed=True, needs=bokehs_insides)
    through_bokeh(HasProps, "__init__", _initialise)
    through_bokeh(HasProps, "_overridden_defaults", classmethod(_known_overrides))
    through_bokeh(HasProps, "themed_values", _themed_values)
    through_bokeh(HasProps, "query_properties_with_values", _query)
    through_bokeh(PropertyDescriptor, "_get_default", _default)
    through_bokeh(model_util, "visit_immediate_value_references", _visit)
    patch(Resources, "extra_resources", _add_resources, for_speed=True)
    patch(MaterialDesign, "_get_modifiers", staticmethod(_modifiers), for_speed=True)
    patch(MaterialComponent, "_component_resource_path", classmethod(_bundle_url), for_speed=True)


def _initialise(model: Any, **properties: Any) -> None:
    """Bokeh makes a dozen empty lists and dicts for each model. Here each is made when it is first read."""
    super(HasProps, model).__init__()
    model.__dict__.update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
    for name, value in properties.items():
        if value is not Undefined and value is not Intrinsic:
            setattr(model, name, value)
    for descriptor in _made_at_once(model.__class__):
        if descriptor.name not in properties:
            descriptor._get(model)
    model._initialized = True


@cache
def _made_at_once(kind: Any) -> list[Any]:
    """The properties whose default is made anew for each model, and must be sent: an axis's ticker, say."""
    found, blank = [], object.__new__(kind)
    for name, declared in kind.properties(_with_props=True).items():
        default = kind._overridden_defaults().get(name, declared._default)
        is_empty = isinstance(default, list | dict | set) and not default
        is_unsent = is_empty and isinstance(declared.themed_default(kind, name, None), PropertyValueContainer)
        if not is_unsent and kind.lookup(name).has_unstable_default(blank):
            found.append(kind.lookup(name))
    return found


def _themed_values(model: Any) -> dict[str, Any] | None:
    """Bokeh's own finds that there are none by way of an exception."""
    return model.__dict__.get("__themed_values__")


def _default(descriptor: Any, model: Any) -> Any:
    """Bokeh copies and validates a default each time that it is read."""
    name = descriptor.name
    if name in (_themed_values(model) or ()):
        return _plain_default(descriptor, model)
    key = type(model), name
    if key in _constant_defaults:
        return _constant_defaults[key]
    value = _plain_default(descriptor, model)
    if isinstance(value, _IMMUTABLE) and name not in model._unstable_default_values:
        _constant_defaults[key] = value
    return value


def _query(model: Any, query: Callable[[Any], bool], *, include_defaults: bool = True, **options: Any) -> Any:
    """Bokeh works out all defaults of a model, only to leave them out of its message."""
    if include_defaults:
        return _plain_query(model, query, **options)
    held = {*model._property_values, *model._unstable_default_values, *(_themed_values(model) or ())}
    return _plain_query(model, lambda known: known.name in held and query(known), include_defaults=False, **options)


def _visit(value: Any, visitor: Callable[[Any], None]) -> None:
    """A property that was neither set nor made holds no other model."""
    if not isinstance(value, HasProps):
        _plain_visit(value, visitor)
        return
    held = {*value._property_values, *value._unstable_default_values, *(_themed_values(value) or ())}
    for name in value.properties_with_refs():
        if name in held:
            model_util.visit_value_and_its_immediate_references(getattr(value, name), visitor)


def _add_resources(resources: Any, files: list[str], kind: str) -> None:
    """Panel asks each of a hundred kinds of control for its style sheets, which are the same two files."""
    if kind == "_bundle_css":
        files += [url for url in _bundle_styles(resources.mode, pn.state.rel_path) if url not in files]
    else:
        _plain_resources(resources, files, kind)


@cache
def _bundle_styles(mode: Any, _prefix: str) -> list[str]:
    files: list[str] = []
    _plain_resources(Resources(mode=mode), files, "_bundle_css")
    return files


def _modifiers(viewable: Any, theme: Any, isolated: bool | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The theme's styles for one kind of component. Panel looks for them on the disk at each change of one."""
    in_session = bool(pn.state.curdoc and pn.state.curdoc.session_context)
    key = type(viewable), type(theme), isolated, in_session, pn.state.rel_path
    if key not in _known_modifiers:
        _known_modifiers[key] = _plain_modifiers(viewable, theme, isolated)
    own, childrens = _known_modifiers[key]
    return dict(own), childrens  # the caller changes the first


def _bundle_url(kind: type, path: object, compiled: object) -> str:
    return _known_bundle_url(kind, path, compiled, pn.state.rel_path)


@cache
def _known_bundle_url(kind: type, path: object, compiled: object, _prefix: str) -> str:
    return _plain_bundle_url.__func__(kind, path, compiled)
