"""What can go wrong on the way to a broker."""


class BrokerDown(Exception):
    """The connection could not be made, or was lost. Trying again may help."""


class BrokerRefused(BrokerDown):
    """The broker answered, and said no: to the login, the certificate or a permission."""
