import duckdb
import pytest

from nowcast import tables
from nowcast.errors import InputError, NowcastError
from nowcast.series.frames import OBSERVATIONS
from nowcast.store import Store, migrations
from tests.store.samples import first_release_store, publish


def add_migration(monkeypatch, folder, sql):
    """Pretend to be the next version of the product."""
    script = folder / "999_next.sql"
    script.write_text(sql)
    known = migrations.known_migrations() | {999: script}
    monkeypatch.setattr(migrations, "known_migrations", lambda: known)


def test_everything_has_a_comment_and_the_views_match_the_frames(store):
    publish(store, 1)
    objects = store.query("""
        SELECT table_name, comment FROM duckdb_tables()
        UNION ALL SELECT view_name, comment FROM duckdb_views() WHERE NOT internal
        UNION ALL SELECT function_name, comment FROM duckdb_functions() WHERE NOT internal
        UNION ALL SELECT table_name || '.' || column_name, comment FROM duckdb_columns()
            WHERE NOT internal
    """)
    assert {"latest", "latest.rt", "observations_as_of"} <= set(objects["table_name"])
    assert [name for name, comment in objects.rows() if not comment] == []
    for view, schema in {
        "observations": OBSERVATIONS,
        "estimates": tables.ESTIMATES,
        "diagnostics": tables.DIAGNOSTICS,
        "data_flags": tables.DATA_FLAGS,
        "scores": tables.SCORES,
        "verdict_scores": tables.VERDICT_SCORES,
    }.items():
        assert list(store.query(f"FROM {view}").schema.items())[: len(schema)] == [*schema.items()]
    assert store.query("FROM latest").select(tables.HEADLINES.names()).schema == tables.HEADLINES
    assert store.query("FROM effects").select(tables.EFFECTS.names()).schema == tables.EFFECTS


def test_the_file_is_in_the_format_of_duckdb_1_0(store):
    publish(store, 1)
    header = store.path.read_bytes()[8:20]
    assert (header[:4], int.from_bytes(header[4:], "little")) == (b"DUCK", 64)


def test_an_older_store_is_backed_up_and_migrated_and_then_too_new(store, home, monkeypatch):
    publish(store, 1)
    with monkeypatch.context() as upgraded:
        add_migration(upgraded, home, "CREATE VIEW areas AS SELECT area FROM latest")
        assert Store(home).query("FROM areas").item() == "North"
        Store(home).refresh()

    ours = max(migrations.known_migrations())
    with duckdb.connect(home / f"store/backups/schema-{ours}.duckdb", read_only=True) as backup:
        assert backup.sql("SELECT area FROM latest").fetchall() == [("North",)]
        assert backup.sql("SELECT max(version) FROM internal.migrations").fetchall() == [(ours,)]

    before = (home / "store/private.duckdb").read_bytes()
    for use in [store.runs.all, lambda: store.query("FROM latest"), lambda: publish(store, 2)]:
        with pytest.raises(InputError, match=r"newer version .*schema 999"):
            use()
    assert (home / "store/private.duckdb").read_bytes() == before


def test_a_store_of_the_first_schema_keeps_every_views_columns_and_rows(home):
    with duckdb.connect(first_release_store(home)) as old:
        names = old.sql("SELECT view_name FROM duckdb_views WHERE schema_name = 'main'")
        views = {name: old.sql(f"FROM {name} ORDER BY ALL") for (name,) in names.fetchall()}
        before = {name: (view.columns, view.fetchall()) for name, view in views.items()}
    assert len(before["headlines"][1]) == 2

    store = Store(home)
    for name, (columns, rows) in before.items():
        now = store.query(f"FROM {name} ORDER BY ALL")
        assert (now.columns[: len(columns)], now.select(columns).rows()) == (columns, rows)
    assert store.query("SELECT data_date, projected_rt FROM latest").rows() == [(None, None)]
    assert publish(store, 30).run_id == 3


def test_a_migration_that_fails_changes_nothing(store, home, monkeypatch):
    publish(store, 1)
    with monkeypatch.context() as upgraded:
        add_migration(upgraded, home, "DELETE FROM internal.runs; SELECT error('a bug')")
        with pytest.raises(duckdb.Error, match="a bug"):
            store.runs.all()
    assert len(store.runs.all()) == 1


def test_a_damaged_private_file_is_restored_from_the_published_one(store, home):
    publish(store, 1)
    private = home / "store/private.duckdb"
    private.write_bytes(b"damaged" * 5000)
    with pytest.raises(NowcastError, match=r"damaged .* move it away"):
        store.runs.all()

    private.unlink()
    assert publish(store, 2).run_id == 2
