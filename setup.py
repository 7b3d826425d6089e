"""Hand the description and requirements in settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import setup

settings = ConfigParser()
settings.read(Path(__file__).with_name("settings.ini"), encoding="utf-8")
package = settings["package"]
extras = {name: value.split() for name, value in settings["extras"].items()}
extras["all"] = [item for name in package["run_time_extras"].split() for item in extras[name]]

setup(
    description=package["description"],
    keywords=package["keywords"].split(),
    install_requires=package["requirements"].split(),
    extras_require=extras,
)
