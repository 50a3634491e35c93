"""By keyboard, by touch, without scripts and in print; and with hostile names."""

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from validation.what_if import BINARY, TWO_ARMS, VISITS, YEAR, example

STARTER = example("starter")
NAMES = ["</script><img src=x onerror=alert(1)>", "<!--<script> a\u2028b {treated} $& \\u0041"]
NAMED = VISITS | {
    "name": NAMES[0],
    "design": YEAR,
    "arms": [arm | {"name": name} for arm, name in zip(TWO_ARMS, NAMES, strict=True)],
}


def press(page, *keys):
    ActionChains(page.browser).send_keys(*keys).perform()
    return page.browser.switch_to.active_element


def touch(page, *points):
    """A finger goes down on the first point, and up on the last."""
    kinds = ["touchStart", *["touchMove"] * (len(points) - 1)]
    events = [(kind, [{"x": x, "y": y}]) for kind, (x, y) in zip(kinds, points, strict=True)]
    for kind, at in [*events, ("touchEnd", [])]:
        page.browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": at})


def place(page, name, across=0.5, down=0.5):
    box = page.browser.execute_script("return arguments[0].getBoundingClientRect()", page[name])
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def eventually(page, condition):
    WebDriverWait(page.browser, 20, 0.05).until(lambda _: condition())


def test_the_keyboard_does_everything_and_a_screen_reader_hears_it(report):
    page = report(STARTER)
    assert page["spoken"].aria_role == "status"
    assert press(page, Keys.TAB).accessible_name == "Staff, as a number"
    assert press(page, Keys.DOWN, Keys.TAB).accessible_name == "Staff"
    assert press(page, Keys.LEFT).get_attribute("aria-valuetext") == "5"
    assert page["staff-slider"].value_of_css_property("outline-style") == "solid"
    assert press(page, Keys.TAB, "500", Keys.TAB).accessible_name == "People treated"
    press(page, Keys.RIGHT)
    heard = "501 treated and 501 controls, with 5 staff."
    eventually(page, lambda: heard in page["spoken"].get_property("textContent"))
    assert f"{page['power'].text} power" in page["spoken"].get_property("textContent")

    assert press(page, Keys.TAB, Keys.ENTER).accessible_name == "Back to the plan"
    assert (page.value("staff"), page.value("people")) == (7, 413)


def test_an_arrow_key_crosses_a_gap_that_is_not_offered(report):
    """The events are so rare that there are too many sizes to work out each."""
    page = report({"outcome": BINARY | {"control_rate": 0.003, "full_service_rate": 0.0005}})
    page["people-slider"].send_keys(Keys.HOME)
    seen = [page.value("people")]
    for _ in range(3):
        press(page, Keys.RIGHT)
        seen.append(page.value("people"))
    assert seen == sorted(set(seen))
    assert seen[-1] > seen[0] + 3


def test_the_mouse_drags_the_point(report):
    page = report(STARTER)
    drag = ActionChains(page.browser, 0).click_and_hold(page["tried"]).move_by_offset(150, 40)
    drag.perform()
    assert page.value("people") > 500
    assert page.value("staff") == 5
    ActionChains(page.browser, 0).release().move_by_offset(0, -60).perform()
    assert page.value("staff") == 5


def test_a_finger_taps_drags_and_slides(report):
    page = report(STARTER, phone=True)
    page.browser.execute_script("arguments[0].scrollIntoView()", page["staff-number"])
    touch(page, place(page, "map", 0.75, 0.75))  # The map has from 1 to 14 staff.
    eventually(page, lambda: page.value("staff") == 4)
    assert page.value("people") == pytest.approx(808, abs=8)
    assert place(page, "tried") == pytest.approx(place(page, "map", 0.75, 0.75), abs=2)

    touch(page, place(page, "tried"), place(page, "map", 0.6, 0.5), place(page, "map", 0.5, 0.25))
    eventually(page, lambda: page.value("staff") == 11)
    touch(page, *(place(page, "staff-slider", across) for across in (0.75, 0.4, 0.02)))
    eventually(page, lambda: page.value("staff") == 1)


@pytest.mark.parametrize("config", [STARTER, NAMED, example("keheala-two-arms")])
def test_a_phone_needs_no_scrolling_sideways(report, config):
    page = report(config, phone=True)
    page.type(staff=10**6, people=10**6)
    assert page.browser.execute_script("return document.documentElement.scrollWidth") == 320


def test_without_scripts_and_in_print_it_reads_as_a_report_with_no_controls(report, monkeypatch):
    def text(page):
        return page.all("body")[0].text

    unscripted, page = text(report(STARTER, scripts=False)), report(STARTER)
    page.type(staff=5)
    assert "Try other numbers" in text(page)
    page.emulate("setEmulatedMedia", media="print")
    printed = text(page)
    monkeypatch.setattr("opdose_cli.output.report.contents.controls", lambda study, found: [])
    assert unscripted == printed == text(report(STARTER))


def test_names_stay_text(report):
    page = report(NAMED)
    page.type(staff=4)
    cells = page.all("#arms td:first-child")
    assert [cell.get_property("textContent") for cell in cells] == NAMES
    assert not page.all("img[src=x]")
    assert len(page.all("script")) == 2


def test_the_policy_allows_no_other_script(report):
    page = report(STARTER)
    other = "Object.assign(document.createElement('script'), {text: 'document.title = `ran`'})"
    page.browser.execute_script(f"document.body.append({other})")
    assert page.browser.title != "ran"
    assert "Content Security Policy" in page.browser.get_log("browser")[0]["message"]
