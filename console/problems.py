"""Why a request is not served. The API and the pages give the same status and the same words."""


class Problem(Exception):
    status = 400
    title = "That will not do"


class NotSignedIn(Problem):
    status = 401
    title = "Not signed in"


class Forbidden(Problem):
    status = 403
    title = "Not allowed"


class NotFound(Problem):
    """Also for what exists and is another's, so it repeats nothing of the request."""

    status = 404
    title = "Not found"

    def __init__(self) -> None:
        super().__init__("There is no such thing, or it is not yours to see.")


class Invalid(Problem):
    status = 422


class Busy(Problem):
    status = 429
    title = "Busy"


class Unavailable(Problem):
    status = 503
    title = "Not available"
