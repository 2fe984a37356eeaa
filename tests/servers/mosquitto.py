"""A private Mosquitto."""

import getpass

from tests.servers.process import HOST, Child, PrivateServer, free_port, listens, program


class Mosquitto(PrivateServer):
    """Open to all, unless it is given a password file. It keeps nothing through a kill."""

    def __init__(self, *, password_file=None, acl_file=None):
        self._program = program("mosquitto")
        super().__init__()
        self.port = free_port()
        self.url = f"mqtt://{HOST}:{self.port}"
        lines = [
            f"listener {self.port} {HOST}",
            f"user {getpass.getuser()}",  # root would otherwise become a user that cannot read the files
            f"password_file {password_file}" if password_file else "allow_anonymous true",
            f"acl_file {acl_file}" if acl_file else "",
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def start(self):
        command = [self._program, "-c", self.folder / "mosquitto.conf"]
        self.child = Child(command, self.folder / "mosquitto.log")
        self.child.wait_until(lambda: listens(self.port))
