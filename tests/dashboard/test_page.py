import re

from playwright.sync_api import expect

from browser import click_link, opened, url_of
from live import scenario_file, up
from problems import small_cell

MARKUP = "<img src=x onerror=alert(1)><b>$a$"


def test_breaking_and_healing_a_team_from_the_page():
    with up("paper", "--law", "admm") as team, opened(url_of(team)) as page:
        status = page.locator("#status")
        expect(status).to_have_text("converged")
        expect(page.locator(".node.agent")).to_have_count(5)
        expect(page.locator(".node.proxy")).to_have_count(2)
        expect(page.locator("#prices > div").first.locator(".scatterlayer .trace")).to_have_count(7)

        link = click_link(page, "mill", "inspector")
        expect(page.locator("#frames")).to_contain_text("lam_x")
        page.get_by_role("button", name="Cut", exact=True).click()
        expect(link).to_have_class(re.compile(r"\bcut\b"))
        expect(status).to_have_text("degraded")
        expect(page.locator("#reason")).to_contain_text("mill holds its x")
        expect(page.locator("#chart-w .annotation")).to_have_text(["fault"])
        page.locator("#heal-link").click()
        expect(link).to_have_class(re.compile(r"\blive\b"))
        expect(status).to_have_text("converged")

        page.get_by_role("button", name="Delay").click()
        expect(page.locator("#faults")).to_contain_text("delay 100ms")
        page.get_by_role("button", name="Remove").click()
        expect(page.locator("#faults")).to_be_empty()

        page.get_by_label("Limit of pumps").fill("33")
        page.keyboard.press("Enter")
        expect(page.locator(".row", has_text="pumps")).to_contain_text("use 33 ")
        page.get_by_label("Pace").select_option("500ms")
        page.get_by_role("button", name="Restart from cold").click()
        expect(status).to_have_text("running")
        expect(page.locator("#toast")).to_contain_text("one step per 0.5 s")


def test_names_stay_text():
    data = small_cell(name=MARKUP)
    data["constraints"][MARKUP] = {"at_most": 100}
    data["agents"]["press"]["parts"] = [MARKUP]
    with up(scenario_file(data)) as team, opened(url_of(team)) as page:
        expect(page.locator("#name")).to_have_text(MARKUP)
        expect(page.locator("#prices .gtitle").last).to_have_text(MARKUP)
        expect(page.locator("#allocation")).to_contain_text(MARKUP)
        expect(page.locator("#rows")).to_contain_text(MARKUP)
        assert page.locator("img").count() == 1
