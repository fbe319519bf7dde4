"""One Apache Kafka broker in KRaft mode on loopback, run from the jars that pom.xml names."""

import contextlib
import hashlib
import os
import re
import shutil
import socket
import struct
import subprocess
from pathlib import Path

from filelock import FileLock

from greensplit.cache import cache_dir, cached_folder
from greensplit.errors import GreensplitError

from .process import LOOPBACK, MissingToolError, Process, free_port

POM = Path(__file__).with_name("pom.xml")
_COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
_CLUSTER_ID = "Z3JlZW5zcGxpdC1sb2NhbA"  # Any 16 bytes in base64.
_JAVA_OPTIONS = (
    "-Xms128m",
    "-Xmx512m",
    "-XX:TieredStopAtLevel=1",  # The optimising compiler would take a core from the simulators.
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
)
# What a single broker needs. docker-compose.yml and kubernetes/kafka.yaml set the same.
SINGLE_BROKER = {
    "node.id": "1",
    "process.roles": "broker,controller",
    "controller.listener.names": "CONTROLLER",
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "4",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "auto.create.topics.enable": "false",
    "log.roll.hours": "6",  # Retention deletes only whole segments.
    "log.retention.check.interval.ms": "15000",
}


class KafkaServer(Process):
    """Keeps its data in `folder`, and finds it there again after a restart."""

    def __init__(self, folder: Path) -> None:
        folder = folder.absolute()
        folder.mkdir(parents=True, exist_ok=True)
        port, controller_port = free_port(), free_port()
        self.bootstrap = f"{LOOPBACK}:{port}"
        settings = SINGLE_BROKER | {
            "listeners": f"PLAINTEXT://{self.bootstrap},CONTROLLER://{LOOPBACK}:{controller_port}",
            "advertised.listeners": f"PLAINTEXT://{self.bootstrap}",
            "controller.quorum.voters": f"1@{LOOPBACK}:{controller_port}",
            "log.dirs": "data",
            "log.cleaner.dedupe.buffer.size": str(8 * 2**20),
            "log.index.size.max.bytes": str(2**20),
        }
        self._properties = folder / "server.properties"
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        self._java = [_java(), *_JAVA_OPTIONS, "-cp", str(_jars() / "*")]
        command = [*self._java, "kafka.Kafka", self._properties.name]
        super().__init__("Kafka", command, folder / "kafka.log", lambda: _serves(port), folder=folder)

    def start(self) -> None:
        folder = self._properties.parent
        if not (folder / "data" / "bootstrap.checkpoint").exists():
            shutil.rmtree(folder / "data", ignore_errors=True)  # Left by an interrupted first start.
            options = ["--cluster-id", _CLUSTER_ID, "--config", self._properties.name]
            _run(
                "format Kafka's folder", [*self._java, "kafka.tools.StorageTool", "format", *options], folder
            )
        super().start()


def _serves(port: int) -> bool:
    """Whether the broker answers ApiVersions. It accepts connections some seconds earlier."""
    request = struct.pack(">ihhih", 10, 18, 0, 1, 0)  # Size, API key, version, request id, empty client id.
    with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, port), timeout=1) as connection:
        connection.sendall(request)
        return bool(connection.recv(4))
    return False


def _java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")
    if java:
        said = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
        if (version := re.search(r'version "(\d+)', said)) and int(version[1]) >= 17:
            return java
    raise MissingToolError(
        "Kafka needs Java 17 or later, on the PATH or in JAVA_HOME. "
        "On Debian or Ubuntu: sudo apt-get install default-jre-headless maven"
    )


def _jars() -> Path:
    def download(folder: Path) -> None:
        maven = shutil.which("mvn")
        if not maven:
            raise MissingToolError(
                "Kafka is downloaded with Maven, and mvn is not on the PATH. "
                "On Debian or Ubuntu: sudo apt-get install maven"
            )
        shutil.copy(POM, folder)
        command = [maven, "--batch-mode", "--quiet", _COPY_JARS, "-DoutputDirectory=."]
        # Maven does not guard its own repository against a second Maven.
        with FileLock(cache_dir() / "kafka" / "lock"):
            _run("download Kafka", command, folder, MissingToolError)

    return cached_folder(f"kafka/{hashlib.sha256(POM.read_bytes()).hexdigest()[:16]}", download)


def _run(task: str, command: list[str], folder: Path, error: type[GreensplitError] = GreensplitError) -> None:
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise error(f"Could not {task}:\n{(done.stdout + done.stderr).strip()[:1500]}")
