from pathlib import Path

import yaml

DOCKER = Path(__file__).parents[2] / "docker"


def test_ports_are_published_on_loopback_only():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:4200:4200"]


def test_the_image_is_pinned_and_not_root():
    lines = (DOCKER / "Dockerfile").read_text().splitlines()
    assert [line for line in lines if line.startswith("USER")] == ["USER diverge"]
    assert all("-c constraints.txt" in line for line in lines if "pip install" in line)
