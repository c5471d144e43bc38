"""A visitor of the console who follows links and sends forms, and runs no script."""

import html
import re
from urllib.parse import urlencode, urljoin

import httpx

from tests.support.world import API_URL


class Browser:
    def __init__(self, world):
        self.client = httpx.Client(transport=httpx.MockTransport(world.gateway), follow_redirects=True)

    def get(self, place=""):
        return self.client.get(f"{API_URL}/console{place}")

    def sign_in(self, key):
        return self.submit(self.get(), "sign-in", key=key)

    def form(self, page, action):
        """The address and the hidden fields of the form whose address ends so."""
        found = re.search(rf'<form[^>]*method="post" action="([^"]*{action})">(.*?)</form>', page.text, re.DOTALL)
        fields = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', found[2])
        return urljoin(str(page.url), found[1]), [(name, html.unescape(value)) for name, value in fields]

    def submit(self, page, action, headers=None, **typed):
        url, fields = self.form(page, action)
        body = urlencode([*typed.items(), *(each for each in fields if each[0] not in typed)])
        return self.client.post(url, content=body, headers=headers)

    def confirm(self, place, **typed):
        return self.submit(self.get(place), place.partition("?")[0].rpartition("/")[2], **typed)

    def crawl(self):
        """Every page that a link leads to, but for the statements of other months."""
        pages, waiting = {}, [f"{API_URL}/console"]
        while waiting:
            url = waiting.pop()
            pages[url] = page = self.client.get(url)
            links = {urljoin(url, html.unescape(each)) for each in re.findall(r'(?:href|src)="([^"#]+)"', page.text)}
            waiting += [each for each in links if each not in {*pages, *waiting} and "?period=" not in each]
        return pages
