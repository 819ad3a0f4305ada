"""The colour and length tests, when something else happens meanwhile."""

from playwright.sync_api import expect

from tests.page.gestures import go, press, sees
from tests.rig import shows

EDIT = {"edit": True}


def answer_colours(page):
    for slot, colour in enumerate(("Red", "Green", "Blue"), 1):
        sees(page, f"{slot} of 3")
        press(page, colour)


def test_no_answer_is_taken_while_the_tests_light_is_gone(rig, visit):
    node = rig({"name": "a"}, api=EDIT)
    page = visit(f"http://{node.address}/#patch")
    press(page, "Colour test: a")
    press(page, "Blue")
    sees(page, "2 of 3")
    press(page, "Release")
    sees(page, "no longer shows the test")
    expect(page.get_by_role("button", name="Green")).to_be_hidden()
    press(page, "Light it again")
    sees(page, "2 of 3")
    shows(node.strip(), [64, 0, 0] * 2)  # an SK9822's second slot is red
    go(page, "Control")
    press(page, "Ruler")
    go(page, "Patch")
    sees(page, "no longer shows the test")


def test_a_test_says_that_blackout_keeps_it_dark(rig, visit):
    node = rig({"name": "a"}, api=EDIT)
    node.client.override(blackout=True)
    page = visit(f"http://{node.address}/#patch")
    press(page, "Length test: a")
    sees(page, "Blackout or the master")
    expect(page.get_by_role("button", name="0", exact=True)).to_be_hidden()


def test_a_result_is_saved_after_an_edit_elsewhere(rig, visit):
    node = rig({"name": "a"}, api=EDIT)
    page = visit(f"http://{node.address}/#patch")
    press(page, "Colour test: a")
    answer_colours(page)
    sees(page, "Found")
    node.path.write_text(text := f"# from an editor\n{node.path.read_text()}")
    press(page, "Save")
    sees(page, "Somebody else has changed the file")
    press(page, "Save")
    sees(page, "Saved and applied")
    assert node.path.read_text() == f'{text}order = "rgb"\n'


def test_no_save_is_offered_that_would_be_refused(rig, visit):
    node = rig({"name": "a", "pixels": None, "segment": [{"pixels": 2}, {"pixels": 5}]}, api=EDIT)
    page = visit(f"http://{node.address}/#patch")
    press(page, "Length test: a")
    press(page, "3")
    sees(page, "Found: pixels = 3")
    sees(page, "segments")
    expect(page.get_by_role("button", name="Save")).to_have_count(0)


def test_a_double_tap_is_one_answer(rig, visit):
    page = visit(f"http://{rig({'name': 'a'}, api=EDIT).address}/#patch")
    press(page, "Colour test: a")
    page.clock.install()
    page.clock.pause_at(4e9)
    press(page, "Blue")
    sees(page, "2 of 3")
    with page.expect_response("**/status"):
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.locator(".sheet .choices")).to_have_attribute("inert", "")
    page.clock.resume()
    press(page, "Green")
    sees(page, "3 of 3")
