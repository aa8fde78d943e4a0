"""An SFTP and an FTP server from Python packages, as a program: SCHEME PORT FOLDER PASSWORD FAULT."""

import asyncio
import os
import sys
import time
from pathlib import Path

scheme, port, folder, password, fault = sys.argv[1:]
folder = Path(folder)


def as_it_is_read(path):
    """The faults that a file's name asks for."""
    if "hangs" in path:
        time.sleep(3600)
    if "changes" in path and (newer := folder / "newer").exists():
        Path(path).write_bytes(newer.read_bytes())
        os.utime(path, (time.time() + 5,) * 2)
        newer.unlink()


def as_it_is_closed(path):
    """A mailbox removes the file, and then shows the next one of that name."""
    if "mailbox" in fault:
        Path(path).unlink()
        if (following := folder / "following").exists():
            following.rename(path)
        if "hangs up" in fault:
            os._exit(0)


async def sftp():
    import asyncssh

    class Logins(asyncssh.SSHServer):
        def begin_auth(self, username):
            return True

        def password_auth_supported(self):
            return True

        def validate_password(self, username, given):
            print("password given", flush=True)
            return given == password

    class Files(asyncssh.SFTPServer):
        async def read(self, file, offset, size):
            await asyncio.to_thread(as_it_is_read, os.fsdecode(file.name))
            most = {"short reads": 100, "early end": max(0, 100 - offset)}.get(fault.partition(",")[0], size)
            if fault == "no reads past the end" and offset + size > os.fstat(file.fileno()).st_size:
                raise asyncssh.SFTPFailure("past the end")
            return super().read(file, offset, min(size, most))

        def close(self, file):
            super().close(file)
            as_it_is_closed(os.fsdecode(file.name))

        def lstat(self, path):
            attributes = asyncssh.SFTPAttrs.from_local(super().lstat(path))
            if fault == "no file types":
                attributes.permissions, attributes.type = attributes.permissions & 0o777, asyncssh.FILEXFER_TYPE_UNKNOWN
            return attributes

        def format_longname(self, name):
            name.longname = name.filename

        async def scandir(self, path):
            async for name in super().scandir(path):
                if fault == "no file types":
                    name.attrs = self.lstat(os.path.join(path, name.filename))  # noqa: PTH118
                yield name
            for name in (b"../outside.csv", b"/etc/hosts") if fault == "paths for names" else ():
                yield asyncssh.SFTPName(name, attrs=asyncssh.SFTPAttrs(size=1, mtime=1, permissions=0o100644))
            while fault == "endless listing":
                yield asyncssh.SFTPName(b".x", attrs=asyncssh.SFTPAttrs(permissions=0o100644))

    await asyncssh.listen(
        os.environ.get("POD_ADDRESS", "127.0.0.1"),
        int(port),
        server_factory=Logins,
        server_host_keys=[folder / "host"],
        reuse_address=True,
        authorized_client_keys=str(folder / "user.pub"),
        sftp_factory=lambda channel: Files(channel, chroot=bytes(folder / "root")),
    )
    await asyncio.Event().wait()


def ftp():
    from pyftpdlib import authorizers, filesystems, handlers, servers

    class Files(filesystems.AbstractedFS):
        def open(self, path, mode):
            as_it_is_read(path)
            file = super().open(path, mode)
            if "early end" in fault:
                file.seek(100)
            return file

    class Handler(handlers.FTPHandler if scheme == "ftp" else handlers.TLS_FTPHandler):
        authorizer = authorizers.DummyAuthorizer()
        abstracted_fs = Files
        certfile = str(folder / "server.pem")
        tls_control_required = tls_data_required = True
        auth_failed_timeout = 0
        use_sendfile = False
        masquerade_address = "127.0.0.9" if fault == "wrong address" else None

        def ftp_PASS(self, line):
            print("password given", flush=True)
            return super().ftp_PASS(line) if line == password else self.respond(f"530 {line} is wrong")

        def ftp_LIST(self, path):
            if fault == "550 if empty" and not os.listdir(path):  # noqa: PTH208
                return self.respond("550 No files found.")
            return super().ftp_LIST(path)

        def ftp_SIZE(self, path):
            return self.respond("502 Not implemented.") if fault == "no SIZE" else super().ftp_SIZE(path)

        def ftp_MDTM(self, path):
            time.sleep(0.25 * (fault == "slow times"))
            return super().ftp_MDTM(path)

        def on_file_sent(self, path):
            as_it_is_closed(path)

        def handle(self):
            if scheme != "ftps":
                return super().handle()
            return self.secure_connection(self.ssl_context)

        def handle_ssl_established(self):
            if scheme == "ftps":
                super().handle()

    Handler.authorizer.add_user("portal", password, str(folder / "root"), perm="elr")
    servers.ThreadedFTPServer(("127.0.0.1", int(port)), Handler).serve_forever()


asyncio.run(sftp()) if scheme == "sftp" else ftp()
