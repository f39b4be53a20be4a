"""Command groups that import a command's module only when that command is used."""

import importlib

import click


class LazyGroup(click.Group):
    package = ""
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, package: str, *names: str) -> type["LazyGroup"]:
        """The group of the `command` in each named module of `package`."""
        return type(cls.__name__, (cls,), {"package": package, "names": names})

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.names:
            return None
        return importlib.import_module(f".{cmd_name}", self.package).command
