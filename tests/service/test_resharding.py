"""A cluster that gains a primary."""

from tests.servers import Cluster, Redis, ask, eventually, free_port
from tests.service.helpers import WALK, series, serving


def test_a_slot_may_move_to_a_primary_that_has_none_yet(tmp_path):
    joining = Redis(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port())
    with Cluster(tmp_path) as cluster, joining, serving(cluster.url) as api:
        api.register("m", WALK)
        assert api.try_sending("m", series(3)).is_success
        ask(joining, "CLUSTER", "MEET", "127.0.0.1", cluster.nodes[0].port, cluster.buses[0])
        cluster.nodes.append(joining)
        cluster.wait_until_whole()
        statuses = []

        def meanwhile():
            statuses.extend(api.get(f"/v1/models/m{part}").status_code for part in ("", "/estimates"))
            statuses.append(api.try_sending("m", series(1, first=4)).status_code)

        cluster.migrate("tacita:{m}:head", meanwhile, joining)
        assert statuses
        assert set(statuses) <= {200, 202, 503}
        eventually(lambda: api.try_sending("m", series(1, first=4)).is_success)
        assert api.read("m")["seq"] == 4
