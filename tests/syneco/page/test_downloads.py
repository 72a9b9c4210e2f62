import solara
from command import wait_for
from mesa.visualization.utils import force_update
from solara.components.file_download import FileDownloadWidget

from meanfield import Community
from scenarios import load
from syneco.page.app import Dashboard
from syneco.page.watched import WatchedModel


def test_a_download_that_was_asked_for_outlives_new_frames_and_notices():
    """The page is rendered without a browser, so the frames come exactly between the click and the delivery."""
    model = WatchedModel(load(Community(["doomed"], [-500], [[0]]), size=3, seed=1))
    _, page = solara.render(Dashboard(model, solara.reactive((0, 0))), handle_error=False)
    clicked = page.find(FileDownloadWidget).widgets[0]
    clicked.request_download = True

    model.step()
    assert "died out" in model.snapshot.notices[0]
    force_update()

    assert page.find(FileDownloadWidget).widgets[0] is clicked
    assert clicked.request_download
    wait_for(lambda: clicked.bytes)
    assert clicked.bytes.startswith(b"time,species,count,density")
    page.close()
