"""Builds the disk, and a kernel and first file system that boot quickly without KVM."""

import lzma
import shutil
import subprocess
import sys
from pathlib import Path

from validation.earlier_release import REPOSITORY, unpack_earlier

PACKAGES = (
    "systemd,systemd-sysv,udev,dbus,linux-image-amd64,tiny-initramfs,busybox-static,kmod,procps,"
    "python3,python3-venv,curl,sqlite3"
)
MASKED = (
    "networking.service systemd-timesyncd.service cron.service systemd-logind.service getty.target ldconfig.service "
    "serial-getty@ttyS0.service systemd-hwdb-update.service systemd-journal-catalog-update.service timers.target "
    "systemd-udev-trigger.service"
)
"""They only cost time."""
ANSWERER = """#!/bin/bash
# Runs each line from the second serial port, and answers with its status, its output and the time.
modprobe xhci_pci
stty -F /dev/ttyS1 raw -echo
exec 3<>/dev/ttyS1
echo ready >&3
while read -r line <&3; do
    if [ "$line" = time ]; then echo "$EPOCHREALTIME" >&3; continue; fi
    output=$(bash -c "$(base64 -d <<<"$line")" 2>&1 </dev/null 3>&-)
    echo "$? $(base64 -w0 <<<"$output")" >&3
done
"""
ANSWERER_UNIT = """[Unit]
After=systemd-udevd.service
[Service]
ExecStart=/usr/local/sbin/answerer
[Install]
WantedBy=multi-user.target
"""
INIT = """#!/busybox sh
for module in {modules}; do /busybox insmod /$module; done
/busybox mkdir /new /devices
/busybox mount -t devtmpfs none /devices
until [ -e /devices/vda ]; do /busybox sleep 0.1; done
/busybox mount -t ext4 /devices/vda /new
exec /busybox switch_root /new /sbin/init
"""
INSTALL = "python3 deploy/systemd/install.py --operator tech"
"""As in deploy/systemd/README.md, from the source folder."""


def call(*words: object, cwd: Path | None = None) -> str:
    done = subprocess.run([str(each) for each in words], cwd=cwd, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{words} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def build_debian(folder: Path) -> None:
    """All that does not depend on today's source: Debian, and release 0.2.0, set aside for the upgrade."""
    root, earlier = folder / "debian", unpack_earlier(folder)
    call("mmdebstrap", "--variant=important", f"--include={PACKAGES}", "bookworm", root)
    shutil.copytree(earlier, root / "srv/earlier")
    _fetch_wheels(earlier, "", root)
    (root / "usr/local/sbin/answerer").write_text(ANSWERER)
    (root / "etc/systemd/system/answerer.service").write_text(ANSWERER_UNIT)
    _inside(root, f"chmod +x /usr/local/sbin/answerer; systemctl enable answerer; systemctl mask {MASKED}")
    _inside(root, "useradd --create-home tech; mkdir -p /var/log/journal; python3 -m venv /opt/hyperdaq")
    _inside(root, "cd /srv/earlier; /opt/hyperdaq/bin/pip install -c constraints.txt .; mv /opt/hyperdaq /opt/0.2.0")
    _boot_files(root, folder)


def build_disk(folder: Path) -> None:
    """Today's source is installed before the first boot, since pip would take half an hour in the emulator."""
    root = folder / "root"
    call("cp", "--archive", folder / "debian", root)
    for name in call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=REPOSITORY).split("\0"):
        if (REPOSITORY / name).is_file() and not name.startswith("tests/"):
            (root / "srv/hyperdaq" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, root / "srv/hyperdaq" / name)
    _fetch_wheels(REPOSITORY, "[all]", root)
    _inside(root, f"cd /srv/hyperdaq; {INSTALL} --wheels /srv/wheels; rm -r /srv/wheels")
    (folder / "disk.img").unlink(missing_ok=True)
    call("mke2fs", "-q", "-t", "ext4", "-E", "lazy_itable_init=0", "-d", root, folder / "disk.img", "4G")
    shutil.rmtree(root)


def _fetch_wheels(source: Path, extras: str, root: Path) -> None:
    """So that the image needs no network. As in deploy/systemd/README.md."""
    pip = (sys.executable, "-m", "pip", "wheel", "--wheel-dir", root / "srv/wheels")
    limits = ("--constraint", source / "constraints.txt")
    call(*pip, *limits, f"{source}{extras}", "hatchling", "setuptools", "wheel")


def _inside(root: Path, script: str) -> None:
    settings = ("PATH=/usr/sbin:/usr/bin", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/srv/wheels", "PIP_NO_CACHE_DIR=1")
    call("chroot", root, "env", "--ignore-environment", *settings, "sh", "-ec", script)


def _boot_files(root: Path, folder: Path) -> None:
    packed = next((root / "boot").glob("vmlinuz-*"))
    content, version = packed.read_bytes(), packed.name.removeprefix("vmlinuz-")
    (folder / "vmlinux").write_bytes(lzma.LZMADecompressor().decompress(content[content.index(b"\xfd7zXZ\0") :]))
    wanted = ("virtio_pci", "virtio_blk", "crc32c_generic", "ext4")
    listed = call("chroot", root, "/sbin/modprobe", "--set-version", version, "--show-depends", "--all", *wanted)
    modules = list(dict.fromkeys(line.split()[1] for line in listed.splitlines() if "crc32c-intel" not in line))
    (first := folder / "initrd").mkdir()
    for path in ("/bin/busybox", *modules):
        shutil.copy(root / path.lstrip("/"), first)
    (first / "init").write_text(INIT.format(modules=" ".join(Path(path).name for path in modules)))
    (first / "init").chmod(0o755)
    call("sh", "-ec", "ls | ./busybox cpio -o -H newc > ../initrd.cpio", cwd=first)
