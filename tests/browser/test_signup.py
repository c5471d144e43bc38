import pytest
from axe_playwright_python.sync_playwright import Axe


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_buyer_signs_up_on_a_phone_and_no_page_has_an_axe_finding(office, browser, scheme):
    microsoft = office.around.marketplaces["ms"]
    key = microsoft.purchase("Example Aquarium", notify=False)
    with browser.new_context(viewport={"width": 360, "height": 640}, color_scheme=scheme) as context:
        page = context.new_page()
        for url, heading in [
            (f"{office.box.api_url}/landing/ms?token=wrong", "This link is not valid, or has expired"),
            (str(microsoft.landing_request(key).url), "Set up your account"),
        ]:
            page.goto(url)
            assert page.inner_text("h1") == heading
            assert [each["id"] for each in Axe().run(page).response["violations"]] == []
            assert page.evaluate("[document.referrer, document.documentElement.scrollWidth]") == ["", 360]
        page.get_by_role("button", name="Create my account").click()
        office.reaches("active", f"ms:{key}")
