"""Prints the public names of the checkout that Python imports, one fact a line.

The lines are so small that an addition to the package changes none, and only adds more.
"""

import ast
import dataclasses
import importlib
import inspect
import os
import re
from pathlib import Path

import click

import ultrasound_nodes
from ultrasound_nodes.cli.main import ultrasound
from ultrasound_nodes.core import drops, plugins
from ultrasound_nodes.core.settings import declared_settings
from ultrasound_nodes.formats import topics
from ultrasound_nodes.nodes.network import loopback_environment, private_domain
from ultrasound_nodes.rig.sections import SECTIONS

PACKAGE = Path(ultrasound_nodes.__file__).parent
CHECKOUT = PACKAGE.parent
SERVING_NODES = ("calibration", "compounding", "decompression")


def signature(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for index, p in enumerate(parameters):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD, p.VAR_POSITIONAL):
            yield f"python {name} argument {index} {'*' * (p.kind == p.VAR_POSITIONAL)}{p.name}"
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
            yield f"python {name} keyword {p.name}"
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            yield f"python {name} requires {p.name}"


def python_api():
    for name in ultrasound_nodes.__all__:
        yield f"python {name}"
        value = getattr(ultrasound_nodes, name)
        is_record = dataclasses.is_dataclass(value) or hasattr(value, "_fields")
        if is_record or inspect.isfunction(value):
            yield from signature(name, value)
        if dataclasses.is_dataclass(value):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(value))
        own = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith(PACKAGE.name)]
        for member in {member for c in own for member in vars(c) if not member.startswith("_")}:
            yield f"python {name}.{member}"
            if inspect.isroutine(method := getattr(value, member)) and callable(method):
                yield from signature(f"{name}.{member}", method)


def commands(command=ultrasound, name="ultrasound"):
    yield f"command {name}"
    for index, argument in enumerate(p for p in command.params if isinstance(p, click.Argument)):
        yield f"command {name} argument {index}"
        yield from (f"command {name} argument {index} {c}" for c in choices_of(argument))
    for option in (p for p in command.params if isinstance(p, click.Option)):
        for flag in (*option.opts, *option.secondary_opts):
            yield f"command {name} {flag}"
            yield from (f"command {name} {flag} {choice}" for choice in choices_of(option))
        if option.required:
            yield f"command {name} requires {option.opts[-1]}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for each in command.list_commands(context):
            yield from commands(command.get_command(context, each), f"{name} {each}")


def choices_of(parameter):
    return getattr(parameter.type, "choices", ())


def settings(owner, declaring_class):
    for name, setting in declared_settings(declaring_class).items():
        kind = setting.item_type.__name__ + "[]" * setting.is_list
        yield f"{owner} {name} {kind} {setting.unit}".rstrip()
        yield from (f"{owner} {name} choice {choice}" for choice in setting.choices)


def nodes_and_plugins():
    for node, section in SECTIONS.items():
        yield from settings(f"setting {node}", section)
    for kind, names in plugins.BUILT_IN.items():
        yield f"entry-point-group {plugins.PACKAGE}.{kind}"
        for name in names:
            yield f"plugin {kind} {name}"
            yield from settings(f"plugin {kind} {name}", plugins.load_plugin(kind, name))
    yield from (f"drop-cause {cause}" for cause in drops.EXPLANATIONS)


def topic_table():
    for value in vars(topics).values():
        for topic in value if isinstance(value, tuple) else [value]:
            if isinstance(topic, topics.Topic):
                yield f"topic {topic.name} {topic.type}{' latched' * topic.latched}"


def services():
    """Asked of real nodes, which are made but never spun."""
    import rclpy

    with private_domain() as domain:
        os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(domain))
        rclpy.init(args=["--ros-args", "-p", "allow_uncalibrated:=true"])
        for name in (name for name in SERVING_NODES if name in SECTIONS):
            module = importlib.import_module(f"ultrasound_nodes.nodes.{name}")
            node = getattr(module, f"{name.title()}Node")()
            for service in node.services:
                kind = service.srv_type
                package = kind.__module__.partition(".")[0]
                if package not in ("rcl_interfaces", "type_description_interfaces"):
                    leaf = service.srv_name.rpartition("/")[2]
                    yield f"service {name}/{leaf} {package}/srv/{kind.__name__}"
        rclpy.shutdown()


def interfaces():
    """With each field's place, and their number: a recorded message is read by position."""
    for file in (*CHECKOUT.glob("msg/*.msg"), *CHECKOUT.glob("srv/*.srv")):
        text = re.sub("#.*", "", file.read_text())
        parts = ("_Request", "_Response") if file.suffix == ".srv" else ("",)
        for part, body in zip(parts, text.split("---"), strict=True):
            name = f"interface {file.parent.name}/{file.stem}{part}"
            lines = [" ".join(line.split()) for line in body.splitlines() if line.strip()]
            fields = [line for line in lines if "=" not in line.replace("<=", "")]
            yield f"{name} has {len(fields)} fields"
            yield from (f"{name} field {index} {line}" for index, line in enumerate(fields))
            yield from (f"{name} constant {line}" for line in lines if line not in fields)


def launch_arguments(file):
    """Read from the source, since launch cannot be imported without a ROS distribution."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Dict) and all(isinstance(v, ast.Tuple) for v in node.values):
            yield from (key.value for key in node.keys)


def installed_files():
    common = list(launch_arguments(PACKAGE / "nodes/launching.py"))
    for file in CHECKOUT.glob("launch/*.launch.py"):
        yield from (f"launch {file.name} {name}" for name in (*launch_arguments(file), *common))
    yield from (f"config {file.name}" for file in CHECKOUT.glob("config/*"))
    build = (CHECKOUT / "CMakeLists.txt").read_text()
    for name in re.search(r"foreach\(node ([^)]*)\)", build)[1].split():
        if "\ndef main(" in (PACKAGE / f"nodes/{name}.py").read_text():
            yield f"executable {name}"


def pytest_plugin():
    if (PACKAGE / "testing.py").exists():
        from ultrasound_nodes import replay_check, testing

        yield from (f"pytest {name}" for name in (*testing.__all__, testing._FLAG))
        yield f"pytest {testing._VARIABLE}"
        # The fixture gives the first three.
        parameters = list(inspect.signature(replay_check.check_replay).parameters)[3:]
        yield from (f"pytest ultrasound_replay keyword {name}" for name in parameters)


if __name__ == "__main__":
    lists = (python_api, commands, nodes_and_plugins, topic_table, interfaces, installed_files)
    lines = {line for each in (*lists, pytest_plugin, services) for line in each()}
    print(*sorted(lines), sep="\n", flush=True)
    # The nodes' threads may be loading kernels, which nothing here needs.
    os._exit(0)
