"""The demo's story on AppXite, which runs the generated sequences unedited."""

from orderbridge_cli.demo.scene import Scene, Story
from orderbridge_cli.simulators.appxite import Appxite
from orderbridge_cli.simulators.base import Standing


def _whole_life(scene: Scene) -> str:
    appxite = scene.marketplace(Appxite)
    key = appxite.purchase("Example School")
    scene.ends(key, Standing.DELIVERED, "active")
    appxite.change(key, 12)
    scene.wait("the change's result", lambda: appxite.orders_of(key)[-1].status == "1")
    scene.expect("seats", scene.surroundings.provisioner.example.tenants[scene.id_of(key)].seats, 12)
    appxite.cancel(key)
    scene.ends(key, Standing.ENDED, "ended")
    return ", ".join(f'{each.operation} "{each.status}"' for each in appxite.orders_of(key))


def _change_undone(scene: Scene) -> str:
    appxite = scene.marketplace(Appxite)
    key = appxite.purchase("Example Clinic", 5)
    scene.ends(key, Standing.DELIVERED, "active")
    tenants = scene.surroundings.provisioner.example.tenants
    appxite.change(key, 8)
    change = appxite.orders_of(key)[-1]
    scene.wait("the change's result", lambda: change.status == "1")
    scene.expect("seats", tenants[scene.id_of(key)].seats, 8)
    cancellation = appxite.cancel_order(change)
    scene.wait("the cancellation's result", lambda: cancellation.status == "1")
    scene.expect("seats", tenants[scene.id_of(key)].seats, 5)
    scene.ends(key, Standing.DELIVERED, "active")
    return "5 seats, then 8, then 5 again, and still active"


STORIES = [
    Story("xite", "Bought, changed, cancelled", _whole_life),
    Story("xite", "A change undone", _change_undone),
]
