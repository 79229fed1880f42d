"""Plain values as protobuf messages, and back. Their fields have the same names."""

from dataclasses import MISSING, fields, is_dataclass
from operator import attrgetter
from typing import Any, TypeVar

from apsteer_common import wifi
from apsteer_common.answers import Answer, ApEstimate, ApStatus, CandidateScore, Status
from apsteer_common.ap import ApProfile, ApReport, Totals
from apsteer_proto.v1 import ap_pb2, wifi_pb2
from apsteer_proto.v1 import association_pb2 as pb

Value = TypeVar("Value")

_MESSAGES: dict[Any, Any] = {
    ApProfile: ap_pb2.ApProfile,
    Answer: pb.AssociateResponse,
    CandidateScore: pb.CandidateScore,
    Status: pb.GetStatusResponse,
    ApStatus: pb.ApStatus,
    ApEstimate: pb.Estimate,
    wifi.Bss: wifi_pb2.Bss,
    wifi.StationView: wifi_pb2.StationView,
    wifi.ListedStation: wifi_pb2.ListedStation,
    wifi.Sighting: wifi_pb2.Sighting,
    wifi.Surroundings: wifi_pb2.Surroundings,
    wifi.Neighbor: wifi_pb2.Neighbor,
    wifi.Roam: wifi_pb2.Roam,
}
_KINDS = {message: kind for kind, message in _MESSAGES.items()}
_ENUMS = ("state", "when_full")  # AP_STATE_UP is "up", and WHEN_FULL_SKIP is "skip"
_TOTALS_OF = attrgetter(*Totals._fields)


def to_message(value: Any) -> Any:
    kind: Any = next(each for each in type(value).__mro__ if each in _MESSAGES)
    values = {}
    for key in kind.__dataclass_fields__:
        item = getattr(value, key)
        if key in _ENUMS:
            item = f"{'ap_' * (key == 'state')}{key}_{item}".upper()
        elif isinstance(item, tuple):
            item = [to_message(each) if is_dataclass(each) else each for each in item]
        values[key] = to_message(item) if is_dataclass(item) else item
    return _MESSAGES[kind](**values)


def from_message(kind: type[Value], message: Any) -> Value:
    """A field that is unset takes its default, or else None."""
    values = {}
    for field in fields(kind):  # type: ignore[arg-type]
        item, declared = getattr(message, field.name), message.DESCRIPTOR.fields_by_name[field.name]
        if declared.has_presence and not message.HasField(field.name):
            item = None if field.default is MISSING else field.default
        elif declared.enum_type:
            item = declared.enum_type.values_by_number[item].name.rpartition("_")[2].lower()
        elif declared.is_repeated and not declared.message_type:
            item = tuple(item)
        elif declared.is_repeated:
            item = tuple(from_message(_KINDS[type(each)], each) for each in item)
        elif declared.message_type:
            item = from_message(_KINDS[type(item)], item)
        values[field.name] = item
    return kind(**values)


for _kind in _MESSAGES:  # released programs may call these as methods
    _kind.from_message, _kind.to_message = classmethod(from_message), to_message


def write_report(report: ApReport) -> ap_pb2.ApReport:
    """Reports are spelt out, since there are thousands a second."""
    return ap_pb2.ApReport(
        slot=report.slot,
        users=report.users,
        blocked=None if report.blocked is None else bool(report.blocked),
        good_channels=report.good_channels,
        arrived_user_ids=report.arrived_user_ids,
        totals=ap_pb2.Totals(**report.totals._asdict()) if report.totals else None,
        backlog=report.backlog,
    )


def read_report(message: ap_pb2.ApReport) -> ApReport:
    return ApReport(
        message.users,
        message.slot,
        message.blocked if message.HasField("blocked") else None,
        message.good_channels if message.HasField("good_channels") else None,
        tuple(message.arrived_user_ids),
        Totals(*_TOTALS_OF(message.totals)) if message.HasField("totals") else None,
        message.backlog if message.HasField("backlog") else None,
    )
