"""The TLS and token options, declared once for every command that uses gRPC."""

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

from apsteer.commands.options import service_option
from apsteer_common.errors import InputError

if TYPE_CHECKING:
    from apsteer_proto.security import Right
    from apsteer_proto.security import Security as Security
else:
    Security = object  # for annotations alone, since gRPC is slow to load

_TLS_OPTIONS = {
    "tls-cert": ("FILE", "This process's certificate, in PEM."),
    "tls-key": ("FILE", "Its private key."),
    "tls-ca": ("FILE", "The certificate authority to trust."),
    "tls-server-name": ("NAME", "The name in servers' certificates, if it is not their host."),
}


def with_security(
    *rights: "Right", serves: bool = False, only_with: Mapping["Right", str] | None = None
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the options, and pass them to it as its `security` parameter.

    A right in `only_with` has its token read only if that option of the command is given.
    """
    declared = _TLS_OPTIONS | {
        f"{right}-token-file": ("FILE", f"The {right} token; or set APSTEER_{right.upper()}_TOKEN.")
        for right in rights
    }
    added = [_parameter(name, str | None, None, *shown) for name, shown in declared.items()]
    if serves:
        added.append(_parameter("mutual-tls", bool, False, None, "Demand clients' certificates."))

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def secured(**given: Any) -> None:
            ours = {parameter.name: given.pop(parameter.name) for parameter in added}
            unused = {right for right, option in (only_with or {}).items() if not given[option]}
            for right in unused:
                del ours[f"{right}_token_file"]
            used = tuple(right for right in rights if right not in unused)
            command(**given, security=_security(ours, used))

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "security"]
        secured.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        secured.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return secured

    return decorate


def _parameter(
    name: str, kind: object, default: object, metavar: str | None, help_text: str
) -> inspect.Parameter:
    return inspect.Parameter(
        name.replace("-", "_"),
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[kind, service_option(name, metavar, help_text)],
    )


def _security(given: dict[str, Any], rights: tuple["Right", ...]) -> Security:
    from apsteer_proto.security import Security

    tokens, files = {}, {}
    for right in rights:  # no option takes a token itself, since arguments show in `ps`
        variable, file = f"APSTEER_{right.upper()}_TOKEN", given.pop(f"{right}_token_file")
        if file and variable in os.environ:
            raise InputError(f"give --{right}-token-file or {variable}, not both")
        # An empty token is refused: a secret that failed to load must not open the door.
        if file:
            files[right] = file
        elif variable in os.environ:
            tokens[right] = os.environ[variable]
    return Security(**given, tokens=tokens, token_files=files)
