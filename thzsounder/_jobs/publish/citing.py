"""Who made a data set and on what terms: as a licence, a Citation File Format file and DataCite metadata."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, Self

from thzsounder.core.errors import InputError, suggest
from thzsounder.core.version import VERSION

_LICENSES = (
    *(f"CC-BY{kind}-4.0" for kind in ("", "-SA", "-NC", "-NC-SA", "-ND", "-NC-ND")),
    *("CC0-1.0", "ODbL-1.0", "ODC-By-1.0", "PDDL-1.0", "MIT", "BSD-3-Clause", "Apache-2.0"),
)
_KEYWORDS = ("radio channel measurement", "channel sounding")


@dataclass(frozen=True)
class Citation:
    title: str
    authors: tuple[str, ...]
    license: str
    """An SPDX name, or an address."""
    description: str
    doi: str
    publisher: str
    day: date

    @classmethod
    def of(
        cls, title: str, author: str | Sequence[str], license: str, description: str, doi: str, publisher: str
    ) -> Self:
        """From what a user typed."""
        authors = tuple(" ".join(each.split()) for each in ([author] if isinstance(author, str) else author))
        if not (title.strip() and authors and all(authors)):
            raise InputError("A data set needs a --title and an --author.")
        doi = re.sub(r"^(https?://(dx\.)?doi\.org/|doi:)", "", doi.strip(), flags=re.IGNORECASE)
        if doi and not re.fullmatch(r"10\.\d{4,9}/\S+", doi):
            raise InputError(f"'{doi}' is not a DOI. One starts with '10.', as in 10.5281/zenodo.NUMBER.")
        today = datetime.now(UTC).date()
        return cls(
            " ".join(title.split()),
            authors,
            _license(license),
            description.strip(),
            doi,
            publisher.strip(),
            today,
        )

    @property
    def license_url(self) -> str:
        return f"https://spdx.org/licenses/{self.license}.html" if self.license in _LICENSES else self.license

    def reference(self) -> str:
        """A line for a list of references."""
        where = [self.publisher, self.doi and f"https://doi.org/{self.doi}"]
        return ". ".join(
            filter(None, [f"{'; '.join(self.authors)} ({self.day.year})", f"{self.title} [Data set]", *where])
        )

    def license_text(self) -> str:
        named = f"the licence {self.license}" if self.license in _LICENSES else "a licence"
        return (
            f"{self.title}\nCopyright {self.day.year} {'; '.join(self.authors)}\n\n"
            f"This data set is offered under {named}, whose text is at\n{self.license_url}\n"
        )

    def cff(self) -> str:
        """Version 1.2.0. YAML takes a JSON value as it is, so no text of the user's can break the file."""
        people = [_parts(each, "family-names", "given-names") or {"name": each} for each in self.authors]
        entries = {
            "cff-version": "1.2.0",
            "message": "If you use these data, please cite them as below.",
            "type": "dataset",
            "title": self.title,
            "authors": people,
            "license" if self.license in _LICENSES else "license-url": self.license,
            "date-released": self.day.isoformat(),
            "abstract": self.description,
            "doi": self.doi,
            "keywords": _KEYWORDS,
        }
        return "".join(
            f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in entries.items() if value
        )

    def datacite(self, *, simulated: bool) -> str:
        """Schema 4.5. `(:unas)` is DataCite's code for a value that is not yet assigned."""
        creators: list[dict[str, str]] = []
        for each in self.authors:
            person = _parts(each, "familyName", "givenName")
            creators.append({"name": each, **person, **({"nameType": "Personal"} if person else {})})
        rights = {"rights": self.license, "rightsUri": self.license_url}
        if self.license in _LICENSES:
            rights |= {"rightsIdentifier": self.license.lower(), "rightsIdentifierScheme": "SPDX"}
        made = f"Written by thzsounder {VERSION}." + " It holds simulated sweeps." * simulated
        descriptions = {"Abstract": self.description, "TechnicalInfo": made}
        entries: dict[str, Any] = {
            "schemaVersion": "http://datacite.org/schema/kernel-4",
            **({"doi": self.doi} if self.doi else {}),
            "types": {"resourceTypeGeneral": "Dataset", "resourceType": "Radio channel sweeps"},
            "creators": creators,
            "titles": [{"title": self.title}],
            "publisher": {"name": self.publisher or "(:unas)"},
            "publicationYear": str(self.day.year),
            "subjects": [{"subject": each} for each in _KEYWORDS],
            "rightsList": [rights],
            "descriptions": [
                {"description": text, "descriptionType": kind} for kind, text in descriptions.items() if text
            ],
            "formats": ["application/x-hdf5", "text/csv"],
        }
        return json.dumps(entries, indent=1, ensure_ascii=False) + "\n"


def _parts(name: str, family: str, given: str) -> dict[str, str]:
    """Only a comma tells which part of a name is the family's. A name with none stays whole."""
    parts = [each.strip() for each in name.split(",")]
    return dict(zip((family, given), parts, strict=True)) if len(parts) == 2 and all(parts) else {}


def _license(typed: str) -> str:
    if re.fullmatch(r"https://\S+", typed):
        return typed
    spelt = re.sub(r"[\s_]+", "-", typed.strip()).casefold()
    for name in _LICENSES:
        if spelt in (name.casefold(), re.sub(r"-\d\.\d$", "", name.casefold())):
            return name
    raise InputError(
        f"'{typed}' is not a licence that is known here. {suggest(typed, _LICENSES)} For another, give its "
        "https address."
    )
