"""A real AP's side of the controller: its reports, its stations, and its questions."""

from apsteer_agent.reporter import Reporter
from apsteer_common.answers import Answer
from apsteer_common.ap import ApProfile
from apsteer_common.wifi import StationView, Surroundings
from apsteer_proto.v1.association_pb2 import AssociateRequest, CancelRequest, Link
from apsteer_proto.v1.association_pb2_grpc import AssociationServiceStub
from apsteer_proto.v1.report_pb2 import ShareStationsRequest
from apsteer_proto.wire import from_message, to_message

# One radio that is always there to be shared. Real stations have no slots, blockage or fading.
PROFILE = ApProfile(channels=1, clear_probability=1, mild_probability=1)


class Uplink(Reporter):
    async def share(self, view: StationView) -> Surroundings:
        request = ShareStationsRequest(
            name=self.name, agent_id=self._agent_id, view=to_message(view)
        )
        response = await self._connection.call(self._stub.ShareStations, request, "report")
        return from_message(Surroundings, response.surroundings)

    async def ask(self, levels: dict[str, float], booked: str = "") -> Answer:
        await self.flush()  # or the answer could rest on the count before
        links = [Link(ap=ap, signal_dbm=level) for ap, level in levels.items()]
        request = AssociateRequest(user_id=booked, links=links, current_ap=self.name)
        stub = self._connection.stub(AssociationServiceStub)
        return from_message(Answer, await self._connection.call(stub.Associate, request, "ask"))

    async def cancel(self, booked: str) -> None:
        if booked:
            stub = self._connection.stub(AssociationServiceStub)
            request = CancelRequest(user_id=booked)
            await self._connection.call(stub.Cancel, request, "ask")
