"""Keeps what needs a clone out of the wheel. All other settings are in pyproject.toml."""

from setuptools import setup
from setuptools.command.build_py import build_py

_ONLY_IN_A_CLONE = ("pulsegraph.tools.benchmarks.", "pulsegraph.tools.dev.")


class BuildWithoutDevelopmentTools(build_py):
    def find_package_modules(self, package: str, package_dir: str) -> list[tuple[str, str, str]]:
        modules = super().find_package_modules(package, package_dir)
        return [each for each in modules if not f"{package}.{each[1]}.".startswith(_ONLY_IN_A_CLONE)]


setup(cmdclass={"build_py": BuildWithoutDevelopmentTools})
