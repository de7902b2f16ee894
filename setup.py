"""The part of `pip install` that pyproject.toml cannot state: building msg/, and the layout that ROS 2 looks for."""

import importlib.metadata
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

NAME = "drgne_ros"
ROOT = Path(__file__).resolve().parent

# The same condition as the markers on the ROS 2 dependencies in pyproject.toml.
HAS_ROS_WHEELS = sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info < (3, 15)


def build_requirements() -> list[str]:
    lines = (ROOT / "resource" / "build-requirements.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def require_compiler() -> None:
    """Name what is missing, which CMake would bury in its log."""
    compiler = (os.environ.get("CXX") or "c++").split()[0]
    if shutil.which(compiler) is None:
        raise PlatformError(f"building the messages needs a C++ compiler, and {compiler} was not found: install g++")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise PlatformError("building the messages needs Python.h, which was not found: install python3-dev")


def install_with_cmake(build: Path, prefix: Path) -> None:
    """Build CMakeLists.txt against the ROS 2 wheels of the build environment, and install it under `prefix`."""
    site_packages = Path(str(importlib.metadata.distribution("ros-ament-cmake-core").locate_file("")))
    ros = str(site_packages.parents[2])
    environment = {**os.environ, "AMENT_PREFIX_PATH": ros, "CMAKE_PREFIX_PATH": ros}
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": prefix,
        "Python3_EXECUTABLE": sys.executable,
    }
    definitions = [f"-D{key}={value}" for key, value in options.items()]
    subprocess.run(
        ["cmake", "-GNinja", "-Wno-dev", f"-S{ROOT}", f"-B{build}", *definitions], env=environment, check=True
    )
    subprocess.run(["cmake", "--build", str(build), "--target", "install"], env=environment, check=True)


def data_files(base: Path, pattern: str, destination: str) -> list[tuple[str, list[str]]]:
    """Return entries for `data_files` that put the matches of `pattern` in `base` under `destination`."""
    files = (path for path in sorted(base.glob(pattern)) if path.is_file() and path.suffix != ".pyc")
    return [((destination / path.parent.relative_to(base)).as_posix(), [os.path.relpath(path)]) for path in files]


class BuildMessages(build_ext):
    """Generate `drgne_ros.msg`, and add its libraries and the ament index entries to the data files."""

    def run(self) -> None:
        require_compiler()
        prefix = Path(self.build_temp, "prefix").resolve()
        shutil.rmtree(prefix, ignore_errors=True)
        with tempfile.TemporaryDirectory() as build:
            install_with_cmake(Path(build), prefix)
        self.add_python_modules(prefix)
        self.add_data_files(prefix)
        if self.editable_mode:
            self.run_command("install_data")  # setuptools leaves data files out of an editable install

    def add_python_modules(self, prefix: Path) -> None:
        site_packages = Path(self.build_lib)
        if self.editable_mode:
            # The messages stay out of the checkout, which may serve several environments. With the checkout on
            # sys.path, its package wins over this folder without an __init__.py, and then extends itself to it.
            site_packages = Path(self.get_finalized_command("install").install_platlib)
            (site_packages / f"{NAME}_checkout.pth").write_text(f"{ROOT}\n")
        generated = next(prefix.glob(f"**/*-packages/{NAME}"))
        for path in [*generated.glob("*.so"), *generated.glob("msg/*.py")]:
            target = site_packages / NAME / path.relative_to(generated)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, target)

    def add_data_files(self, prefix: Path) -> None:
        for command in (prefix / "lib" / NAME).iterdir():
            shutil.copy(ROOT / "resource" / "forward.sh", command)  # CMake's version names this build's Python
            command.chmod(0o755)
        for pattern in (
            "lib/*.so",
            f"lib/{NAME}/*",
            "share/ament_index/resource_index/packages/*",
            "share/ament_index/resource_index/rosidl_interfaces/*",
            f"share/{NAME}/msg/*",
        ):
            self.distribution.data_files.extend(data_files(prefix, pattern, "."))

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


setup(
    version=ElementTree.parse(ROOT / "package.xml").findtext("version"),
    packages=[*find_packages(include=[NAME, f"{NAME}.*"]), *find_packages("examples", include=[f"{NAME}_examples*"])],
    package_dir={NAME: NAME, f"{NAME}_examples": f"examples/{NAME}_examples"},
    package_data={"": ["**/*.json", "**/*.csv"]},
    include_package_data=False,
    data_files=[
        entry
        for pattern in ("package.xml", "config/**/*", "launch/**/*")
        for entry in data_files(ROOT, pattern, f"share/{NAME}")
    ],
    setup_requires=build_requirements() if HAS_ROS_WHEELS else [],
    ext_modules=[Extension(f"{NAME}.msg", sources=[])] if HAS_ROS_WHEELS else [],
    cmdclass={"build_ext": BuildMessages} if HAS_ROS_WHEELS else {},
)
