"""A report replaces only a page that Parsimo wrote."""

import pytest
from support import PARSIMO, PATIENCE, bowl, wait_until

import parsimo
from parsimo import InputError

RELEASED = """<!doctype html>
<html lang="en">
<footer class="note">Written by Parsimo 0.1.0 on 2026-12-01 09:30.</footer>
</html>"""


@pytest.fixture(scope="module")
def result():
    return parsimo.minimize(bowl, [(0, 1)], budget=2, seed=1)


@pytest.mark.parametrize("text", ["Mine", "<!doctype html>\n<p>Written by Parsimo? No, by me.</p>"])
def test_a_users_page_is_kept_also_behind_a_link(result, tmp_path, text):
    (page := tmp_path / "notes.html").write_text(text)
    (link := tmp_path / "link.html").symlink_to(page)
    for path in (page, link):
        with pytest.raises(InputError, match=r"not a report of Parsimo's.*another name"):
            result.report(path)
    assert page.read_text() == text


@pytest.mark.parametrize("text", ["", RELEASED])
def test_an_empty_file_and_our_own_pages_are_replaced(result, tmp_path, text):
    (page := tmp_path / "study.html").write_text(text)
    result.report(page, "First")
    page.write_bytes(page.read_bytes().replace(b"\n", b"\r\n"))
    assert "<h1>Second</h1>" in result.report(page, "Second").read_text("utf-8")


def test_a_report_with_the_users_notes_in_it_is_kept(result, tmp_path):
    page = result.report(tmp_path / "study.html")
    ours = page.read_bytes()
    for edited in (ours.replace(b"</h1>", b"</h1>My notes", 1), ours + b"My notes"):
        page.write_bytes(edited)
        with pytest.raises(InputError, match="was edited"):
            result.report(page)
        assert page.read_bytes() == edited


def test_files_that_the_user_puts_there_during_a_watch_are_kept(project):
    project.study()
    watcher = project.start(program=[*PARSIMO, "report", "study.toml", "--watch"])
    wait_until(lambda: "once a run begins" in project.log())
    mine = [project.write(name, "mine") for name in ("study.html", "study.html.js")]
    project.edit("budget = 6", "budget = 7")
    wait_until(lambda: "left as it was" in project.log())
    watcher.terminate()
    watcher.wait(PATIENCE)
    assert [path.read_text() for path in mine] == ["mine", "mine"]
