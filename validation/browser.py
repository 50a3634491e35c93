"""A report in a real browser, as its reader has it: opened from a file, with no network."""

import os
import re
import shutil
from contextlib import contextmanager

from selenium import webdriver
from selenium.webdriver.common.keys import Keys

FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)


@contextmanager
def chromium():
    """With both paths given, Selenium downloads nothing."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (browser and (driver := shutil.which("chromedriver"))):
        raise RuntimeError("chromium and chromedriver must be on PATH. Run 'make chromium'.")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Then its sandbox will not start.
    for flag in (*FLAGS, "--no-sandbox") if as_root else FLAGS:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running


class Page:
    def __init__(self, browser, path, phone=False, scripts=True):
        self.browser = browser
        width, height = (320, 640) if phone else (1100, 1000)
        screen = {"width": width, "height": height, "deviceScaleFactor": 1 + phone, "mobile": phone}
        self.emulate("setDeviceMetricsOverride", **screen)
        self.emulate("setTouchEmulationEnabled", enabled=phone)
        self.emulate("setScriptExecutionDisabled", value=not scripts)
        self.emulate("setEmulatedMedia", media="")
        browser.get_log("browser")  # Empties it of the last page's messages.
        browser.get(path.resolve().as_uri())

    def emulate(self, command, **settings):
        self.browser.execute_cdp_cmd(f"Emulation.{command}", settings)

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def type(self, **numbers):
        for name, value in numbers.items():
            self[f"{name}-number"].send_keys(Keys.CONTROL, "a", Keys.NULL, str(value), Keys.ENTER)

    def value(self, name):
        return number(self[f"{name}-number"].get_property("value"))

    def figure(self, name):
        return number(self[name].text)

    def arms(self):
        keys = [cell.get_attribute("data-key") for cell in self.all("#what-if th")]
        cells = [row.find_elements("tag name", "td") for row in self.all("#arms tr")]
        return [{key: cell.text for key, cell in zip(keys, row, strict=True)} for row in cells]

    @property
    def controls(self):
        return number(re.search(r"treated and ([\d,]+) controls", self["verdict"].text)[1])

    @property
    def flagged(self):
        return "Do not use" in self["verdict"].text


def number(text):
    plain = text.removeprefix("over ").replace(",", "")
    return float(plain[:-1]) / 100 if plain.endswith("%") else float(plain)
