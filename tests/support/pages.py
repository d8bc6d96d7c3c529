"""Reading a report: from its file, and in a browser."""

import html
import json
import re

from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait


def show(chromium, path, width=1200, media="screen"):
    resize(chromium, width)
    chromium.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    chromium.get(path.as_uri())
    wait_for(chromium, "document.body.dataset.drawn")
    assert [entry for entry in chromium.get_log("browser") if entry["level"] == "SEVERE"] == []


def resize(chromium, width):
    metrics = {"width": width, "height": 1400, "deviceScaleFactor": 1, "mobile": False}
    chromium.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def wait_for(chromium, condition):
    WebDriverWait(chromium, 120, 0.1).until(
        lambda _: chromium.execute_script(f"return {condition}")
    )


def texts(chromium, selector):
    return [element.text for element in chromium.find_elements(By.CSS_SELECTOR, selector)]


def verdicts_in(path):
    found = re.findall(r'"(\w+)">\s*<dt>([^<]*?)\s*<.*?<strong>(.*?)<', path.read_text(), re.DOTALL)
    return {label: (figure, level) for level, label, figure in found}


def lead_in(path):
    """The colour of the verdict that a page opens with, and all of its words."""
    level, inside = re.search(r'"lead (\w+)">(.*?)</div>', path.read_text(), re.DOTALL).groups()
    return level, " ".join(html.unescape(re.sub("<[^>]*>", "", inside)).split())


def figures_in(path):
    pattern = r'class="plot"[^>]*aria-label="(.*?)".*?json">(.*?)</script>'
    return {
        title: json.loads(text) for title, text in re.findall(pattern, path.read_text(), re.DOTALL)
    }
