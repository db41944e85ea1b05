"""The processes among which a fit is divided."""

from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Peers(Protocol):
    """The processes of a fit, as one of them sees them. A communicator of mpi4py is one."""

    @property
    def rank(self) -> int:
        """This process's number, from 0."""

    @property
    def size(self) -> int:
        """How many processes there are."""

    def Allreduce(self, own: Any, sums: Any, /) -> None:
        """Fills the array `sums` with the sum of `own` over all processes, the very same in each."""


def checked_peers(peers: Peers) -> Peers:
    if not isinstance(peers, Peers):
        raise TypeError("peers needs `rank`, `size` and `Allreduce`, as mpi4py's MPI.COMM_WORLD has")
    return peers
