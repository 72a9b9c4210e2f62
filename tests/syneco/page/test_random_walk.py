"""Every control after every other, in a seeded order."""

import itertools
import random
import re

import pytest
from browser import at_time, choose, downloaded, enter, field, press, show, slide, upload
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

TABLE = "species,growth,hare,lynx,fox\nhare,1,-1,-0.5,-0.2\nlynx,-0.2,0.5,-0.1,0\nfox,0.1,0.2,0,-1\n"


class Visitor:
    """Each method uses one control, and waits until the page has followed."""

    def __init__(self, page):
        self.page, self.numbers = page, itertools.count(11)
        self.scenarios = itertools.cycle(["washout", "allee-effect", "stochastic-extinction"])

    def reset(self):
        press(self.page, "Reset")
        expect(self.page.get_by_role("button", name="Step")).to_be_enabled()
        at_time(self.page, 0)

    def step(self):
        self.halt()
        before = self.page.locator(".syneco-counts").inner_text()
        press(self.page, "Step")
        expect(self.page.locator(".syneco-counts")).not_to_have_text(before)

    def play(self):
        """It is left playing."""
        self.halt()
        press(self.page, "▶")
        expect(self.page.get_by_role("button", name="❚❚")).to_be_visible()
        at_time(self.page, r"(?!0:)[.\d]+")

    def halt(self):
        if not self.page.get_by_role("button", name="Step").is_enabled():
            self.reset()

    def type_a_value(self):
        size = next(self.numbers) % 40 + 10
        enter(self.page, "size", f"{size}.0")
        expect(field(self.page, "size")).to_have_value(str(size))

    def type_nonsense(self):
        enter(self.page, "until", "soon")
        expect(field(self.page, "until")).not_to_have_value("soon")

    def slide_a_value(self):
        before = field(self.page, "seed").input_value()
        slide(self.page, "seed", 0.2 if int(before) > 50 else 0.8)
        expect(field(self.page, "seed")).not_to_have_value(before)

    def switch_the_grid(self):
        before = field(self.page, "movement").count()
        self.page.get_by_text("Move on a grid").click()
        expect(field(self.page, "movement")).to_have_count(1 - before)

    def choose_a_scenario(self):
        choose(self.page, name := next(self.scenarios))
        expect(field(self.page, "size")).to_have_value(
            {"washout": "100", "allee-effect": "60"}.get(name, "10")
        )

    def upload_a_table(self):
        growth = next(self.numbers) / 1000
        upload(self.page, csv=TABLE.replace("fox,0.1", f"fox,{growth}"))
        expect(field(self.page, "fox.growth")).to_have_value(str(growth))

    def type_equations(self):
        rate = next(self.numbers) / 100
        show(self.page, "Equations")
        field(self.page, "Equations").fill(f"dz/dt = r z (1 - z) - z/20\nr = {rate}\nz(0) = 0.5")
        press(self.page, "Use these equations")
        expect(field(self.page, "r")).to_have_value(f"{rate:g}")

    def ask(self):
        press(self.page, "Do the equations hold?")
        expect(self.page.get_by_role("tab", name="Answer")).to_have_text("Answer")

    def ask_for_persistence_and_stop(self):
        press(self.page, "How long does it last?")
        expect(self.page.get_by_role("tab", name="Persistence")).to_have_text("Persistence")
        self.page.evaluate(
            "document.querySelectorAll('.syneco-progress button').forEach(each => each.click())"
        )

    def look_at_the_states(self):
        show(self.page, "States")
        expect(self.page.locator(".syneco-states")).to_contain_text("stable")

    def look_at_the_individuals(self):
        show(self.page, "Individuals")
        expect(self.page.locator(".syneco-picture")).to_be_visible()

    def download(self):
        assert re.search(r"^\[run\]", downloaded(self.page, "Download the scenario"), re.MULTILINE)


CONTROLS = [name for name in vars(Visitor) if name[0] != "_" and name != "halt"]


def random_walk(generator):
    """Through each ordered pair of controls once, by Hierholzer's algorithm."""
    untried = {control: generator.sample(CONTROLS, len(CONTROLS)) for control in CONTROLS}
    way, walk = [CONTROLS[0]], []
    while way:
        if untried[way[-1]]:
            way.append(untried[way[-1]].pop())
        else:
            walk.append(way.pop())
    return walk[::-1]


@pytest.mark.parametrize("open_tab", [["washout"]], indirect=True)
def test_every_control_works_after_every_other(open_tab):
    walk, visitor = random_walk(random.Random(1)), Visitor(open_tab())
    assert len(set(itertools.pairwise(walk))) == len(CONTROLS) ** 2
    for control in walk:
        print(control, end=" ")  # pytest shows the way to a failure
        getattr(visitor, control)()
    visitor.reset()


@pytest.mark.parametrize("open_tab", [["washout"]], indirect=True)
def test_reset_works_after_every_control(open_tab):
    visitor = Visitor(open_tab())
    for control in random.Random(1).sample(CONTROLS, len(CONTROLS)):
        getattr(visitor, control)()
        visitor.step()
        visitor.reset()
