"""How fsbench's pages are rendered: users' text is escaped, and a missing value is an error."""

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template


def template(name: str, *packages: str) -> Template:
    """From the folder `templates` of these packages, or else from the report's own."""
    loader = ChoiceLoader([PackageLoader(package) for package in (*packages, "fsbench.report.html")])
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.get_template(name)
