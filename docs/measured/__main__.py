from .forgetting import draw_forgetting
from .headline import draw_headline
from .pages import PAGES, filled
from .standard import draw_standings

for page in PAGES:
    page.write_text(filled(page.read_text("utf-8")), "utf-8")
draw_headline()
draw_standings()
draw_forgetting()
