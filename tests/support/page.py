"""The ground page in a browser, for tests."""

import os
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.common.by import By

from support.live import wait_for

SCREENS = {"desktop": (1280, 860), "phone": (360, 740)}
WANTS_FIREFOX = os.environ.get("HYBAT_BROWSER") == "firefox"

_OVERFLOWING = """
const root = document.documentElement;
const boxes = [...document.querySelectorAll("section, .row, .badge, nav")];
return [root, ...boxes].filter((box) => box.scrollWidth > box.clientWidth + 1)
    .map((box) => box.id || box.className || box.innerText.slice(0, 30));
"""
_IS_IN_VIEW = """
const box = document.querySelector(arguments[0]).getBoundingClientRect();
return box.height > 0 && box.top >= -1 && box.bottom <= innerHeight;
"""


@contextmanager
def firefox():
    options = webdriver.FirefoxOptions()
    options.binary_location = shutil.which("firefox-esr") or shutil.which("firefox")
    options.add_argument("-headless")
    options.enable_bidi = True
    options.set_preference("media.cubeb.backend", "null")
    service = webdriver.FirefoxService(shutil.which("geckodriver"))
    with webdriver.Firefox(options, service) as browser:
        yield browser


class Page:
    def __init__(self, browser, folder, screen):
        self.browser, self._folder, self._screen = browser, folder, screen
        self.run = browser.execute_script
        self.resize(*SCREENS[screen])

    def texts(self, selector):
        """Of the visible elements, read in one step, since the page keeps changing."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((element) => element.checkVisibility())
            .map((element) => element.innerText ?? element.getAttribute("d") ?? element.textContent)
        """
        return self.run(script, selector)

    def wait_for(self, selector, words=""):
        return wait_for(lambda: next((t for t in self.texts(selector) if words in t), None))

    def click(self, selector):
        self.wait_for(selector)
        self.run("document.querySelector(arguments[0]).scrollIntoView({block: 'end'})", selector)
        self.browser.find_element(By.CSS_SELECTOR, selector).click()

    def go(self, address):
        self.run("location.hash = arguments[0]", address)

    def is_in_view(self, selector):
        return self.run(_IS_IN_VIEW, selector)

    def resize(self, width, height):
        if WANTS_FIREFOX:
            size = {"width": width, "height": height}
            self.browser.browsing_context.set_viewport(self.browser.current_window_handle, size)
        else:
            metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
            self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.run('document.dispatchEvent(new Event("visibilitychange"))')  # which redraws

    def at_each_size(self):
        """It ends at the page's own."""
        for screen in sorted(SCREENS, key=self._screen.__eq__):
            self.resize(*SCREENS[screen])
            yield screen

    def photograph(self, name):
        """Nothing may run out of its box, also on a small phone with text at 175 %."""
        self.run('document.documentElement.style.fontSize = "28px"')
        self.resize(320, 640)
        assert not (wide := self.run(_OVERFLOWING)), f"{name}, in large text: {wide}"
        self.run('document.documentElement.style.fontSize = ""')
        for screen in self.at_each_size():
            self.browser.save_screenshot(self._folder / f"{name}-{screen}.png")
            assert not (wide := self.run(_OVERFLOWING)), f"{name}, on a {screen}: {wide}"
