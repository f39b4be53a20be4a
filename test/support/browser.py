"""Headless Chromium, which must fetch nothing and report no error."""

import base64
import contextlib
import json
import os
import shutil

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

FLAGS = (
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
    "--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)  # fmt: skip
PIXELS = """
const canvas = arguments[0], {width, height} = canvas;
const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
return [width, height, btoa(Array.from(data, (byte) => String.fromCharCode(byte)).join(""))];
"""


@contextlib.contextmanager
def chromium():
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not browser or not (executable := shutil.which("chromedriver")):
        reason = "no chromium and chromedriver on PATH; apt install chromium chromium-driver"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in (*FLAGS, *(["--no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(executable)) as driver:
        yield Browser(driver)


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path, width=1280):
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        self.driver.get(path.as_uri())
        self.wait_until(lambda: self.all("body[data-ready]"))
        return self

    def wait_until(self, condition):
        WebDriverWait(self.driver, 60, poll_frequency=0.02).until(lambda _: condition())

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def text(self, selector):
        return self.all(selector)[0].get_property("textContent")

    def pixels(self, canvas):
        """Rows, columns, RGB."""
        width, height, data = self.driver.execute_script(PIXELS, canvas)
        return np.frombuffer(base64.b64decode(data), np.uint8).reshape(height, width, 4)[..., :3]

    def complaints(self):
        """Console errors, and what a page asked for beyond itself, since the last call."""
        events = [json.loads(e["message"])["message"] for e in self.driver.get_log("performance")]
        sent = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
        requests = [
            url
            for request in sent
            if request["documentURL"].startswith("file:")
            and (url := request["request"]["url"]) != request["documentURL"]
            and not url.startswith("data:")
        ]
        errors = [e["message"] for e in self.driver.get_log("browser") if e["level"] == "SEVERE"]
        return errors + requests
