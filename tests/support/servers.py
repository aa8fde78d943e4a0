"""Real SFTP and FTP servers on loopback. Each offers the folder /srv to the user portal."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import asyncssh
import psutil
import trustme

from indexfeed.local_kafka.broker import free_port
from tests.support.decoding import as_bytes
from tests.support.outside import as_root, tool, tool_file
from tests.support.service import Running, until

PASSWORD = "s3cret: wörd"
SCHEMES = ("sftp", "ftpes", "ftps", "ftp")
# The user exists only in the server's own view of the file system.
_WITH_ITS_OWN_USERS = """
for name in passwd shadow; do mount --bind "$0/$name" /etc/$name; done
mount --bind "$0/root/srv" /srv && mount -t tmpfs -o mode=755 tmpfs /run && mkdir /run/sshd /run/empty
cp "$0/user.pub" /run && exec "$@"
"""


class Server:
    """`real` is OpenSSH or vsftpd, or names another; else it is from a Python package, and can have a `fault`."""

    def __init__(self, scheme, folder, real=False, fault="", options=()):
        self.scheme, self.folder, self.port = scheme, folder, free_port()
        self.url = f"{scheme}://portal@127.0.0.1:{self.port}/srv"
        (folder / "root" / "srv").mkdir(parents=True)
        self.files = folder / "root" / "srv"
        self.files.chmod(0o755)
        self._make_keys()
        self._command = (
            self._real(real, options)
            if real
            else [
                sys.executable,
                Path(__file__).with_name("python_servers.py"),
                scheme,
                self.port,
                folder,
                PASSWORD,
                fault,
            ]
        )
        self.settings = {
            "source": self.url,
            "source_password": PASSWORD,
            "source_known_hosts": folder / "known_hosts",
            "source_ca_file": folder / "ca.pem",
        }

    def __enter__(self):
        self.running = Running(self._command, self.folder / "log")

        def listens():
            assert self.running.process.poll() is None, self.running.log
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        until(listens)
        return self

    def __exit__(self, *_):
        """Kills it with its sessions."""
        with suppress(psutil.NoSuchProcess):
            sessions = psutil.Process(self.running.process.pid).children(recursive=True)
            self.running.kill()
            for process in sessions:
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def put(self, files, modified=None):
        for name, content in files.items():
            (path := self.files / name).parent.mkdir(parents=True, exist_ok=True)
            (staged := self.folder / "staged").write_bytes(as_bytes(content))
            staged.chmod(0o644)
            os.utime(staged, (modified or time.time(),) * 2)
            staged.replace(path)

    def _make_keys(self):
        for name in ("host", "user"):
            key = asyncssh.generate_private_key("ssh-ed25519")
            key.write_private_key(self.folder / name)
            key.write_public_key(self.folder / f"{name}.pub")
            (self.folder / name).chmod(0o600)
        (self.folder / "known_hosts").write_text(f"[127.0.0.1]:{self.port} {(self.folder / 'host.pub').read_text()}")
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.folder / "ca.pem")
        self.certificate = authority.issue_cert("127.0.0.1")
        self.certificate.private_key_and_cert_chain_pem.write_to_path(self.folder / "server.pem")

    def _real(self, name, options):
        folder = self.folder
        as_root("to give the servers a user")
        hashed = subprocess.check_output([tool("openssl"), "passwd", "-6", PASSWORD], text=True).strip()
        (folder / "passwd").write_text(Path("/etc/passwd").read_text() + "portal:x:54321:65534::/srv:/bin/sh\n")
        (folder / "shadow").write_text(f"portal:{hashed}:20000:0:99999:7:::\n")
        if name == "Pure-FTPd":
            program = tool_file("pure-ftpd/usr/sbin/pure-ftpd")
            return self._with_its_user(program, "-S", f"127.0.0.1,{self.port}", "-l", "unix", "-H", "-E", *options)
        if name == "ProFTPD":
            command = [tool_file("proftpd-core/usr/sbin/proftpd"), "-n", "-c"]
            lines = [f"Port {self.port}", "DefaultAddress 127.0.0.1", "SocketBindTight on", "UseReverseDNS off"]
            lines += ["ScoreboardFile /run/scores", "PidFile /run/pid", "DelayEngine off", "WtmpLog off", "UseIPv6 off"]
            lines += ["User nobody", "Group nogroup", "AuthOrder mod_auth_unix.c", "ControlsEngine off"]
        elif self.scheme == "sftp":
            command = [tool("sshd"), "-De", "-f"]
            lines = [f"ListenAddress 127.0.0.1:{self.port}", f"HostKey {folder}/host", "PidFile none", "StrictModes no"]
            lines += ["AuthorizedKeysFile /run/user.pub", "Subsystem sftp internal-sftp -R"]
        else:
            command = [tool("vsftpd")]
            lines = ["listen=YES", "listen_address=127.0.0.1", f"listen_port={self.port}", "local_enable=YES"]
            lines += ["secure_chroot_dir=/run/empty", "pam_service_name=vsftpd", "seccomp_sandbox=NO", "isolate=NO"]
            lines += ["isolate_network=NO", "delay_failed_login=0", f"rsa_cert_file={folder}/server.pem"]
            lines += ["ssl_enable=YES", "require_ssl_reuse=YES", "ssl_ciphers=HIGH"] * (self.scheme != "ftp")
            lines += ["implicit_ssl=YES"] * (self.scheme == "ftps")
        (folder / "config").write_text("\n".join([*lines, *options, ""]))
        return self._with_its_user(*command, folder / "config")

    def _with_its_user(self, *command):
        return ["unshare", "--mount", "sh", "-ec", _WITH_ITS_OWN_USERS, self.folder, *command]
