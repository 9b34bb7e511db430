def test_a_discarded_run_does_not_come_back_when_the_journal_is_rebuilt(project):
    project.study(budget=4)("run")
    project("discard", project.best()[0]["id"])
    ids, best = [row["id"] for row in project.rows()], project.best()
    (project.results / "journal.db").unlink()
    project("reread")
    assert ([row["id"] for row in project.rows()], project.best()) == (ids, best)
