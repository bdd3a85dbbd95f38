"""Lets a user's rules see messages as instances of the user's own classes."""

from collections.abc import Iterator
from types import ModuleType

from pgds_proto.errors import InputError
from pgds_proto.rules import Rules
from wire.codec import Codec
from wire.declaration import Layout, layout_of
from wire.messages import BUILT_IN, Message, Unknown
from wire.plugins_file import NAME, Plugins


def codec_for(rules: type[Rules], plugins: Plugins) -> Codec:
    """Raises InputError if the rules could not fire, or would misread the run's messages."""
    if rules.check is Rules.check:
        raise InputError(f"--rules: {rules.__name__} has no method `check`, so it checks nothing")
    by_name = {declared.__name__: declared for declared in plugins.codec.own}
    for declared in _messages_near(rules):
        stored = by_name.get(declared.__name__)
        if stored and _on_the_air(layout_of(stored)) != _on_the_air(layout_of(declared)):
            raise InputError(
                f"--rules: {declared.__name__} is not declared as it was in the run; use the copy "
                "of your file in the run's folder"
            )
        if stored:
            by_name[declared.__name__] = declared
        elif not plugins.messages:
            raise InputError(
                f"--rules: they use {declared.__name__}, but no {NAME} beside the capture "
                "declares it; give the run's folder"
            )
    return Codec(by_name.values())


def _messages_near(rules: type[Rules]) -> Iterator[type[Message]]:
    """Those that the rules' methods can name."""
    methods = [each for base in rules.__mro__ for each in vars(base).values()]
    found = [value for each in methods for value in getattr(each, "__globals__", {}).values()]
    found += [
        value for each in found if isinstance(each, ModuleType) for value in vars(each).values()
    ]
    for each in found:
        is_message = isinstance(each, type) and issubclass(each, Message) and hasattr(each, "TYPE")
        if is_message and each not in (*BUILT_IN, Unknown):
            yield each


def _on_the_air(layout: Layout) -> object:
    return layout.type, [(field.name, field.bits.width) for field in layout.all_fields]
