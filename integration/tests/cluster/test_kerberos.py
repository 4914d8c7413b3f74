"""A secured HDFS, with encrypted calls and data, and each way to prove who one is."""

from uuid import uuid4

import pytest

from integration.application import Application, Failed
from integration.cluster import Cluster
from integration.diagnostics import await_idle
from integration.tests.cluster.remote import ROWS, SMALL, append, fingerprint, optimize, read
from integration.tests.support.command import run, with_settings
from integration.tests.support.frames import events


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    protection = {"rpc_protection": "privacy", "transfer_protection": "privacy"}
    with Cluster(tmp_path_factory.mktemp("secured"), kerberos=True, **protection) as cluster:
        yield cluster


def use_a_table(spark, path):
    append(spark, path, 0, ROWS, **SMALL)
    optimize(spark, path)
    return fingerprint(read(spark, path))


def check(spark, secured, application, user):
    path = f"/{uuid4()}"
    with application:
        found = application.run(lambda spark: use_a_table(spark, path))
    assert found == fingerprint(events(spark, 0, ROWS))
    assert {file.owner for file in secured.admin.files(path)} == {user}


def without_a_ticket(secured):
    return secured.realm.environment("nobody")


def test_ticket_cache_serves_the_driver_and_the_executors(spark, secured, tmp_path):
    check(spark, secured, Application(secured.spark(tmp_path), tmp_path / "log"), "alice")


def test_keytab(spark, secured, tmp_path):
    settings = {
        "spark.kerberos.principal": secured.realm.principal("carol"),
        "spark.kerberos.keytab": str(secured.realm.keytab("carol")),
    }
    setup = secured.spark(tmp_path, executors=False)
    application = Application(setup, tmp_path / "log", settings, without_a_ticket(secured))
    check(spark, secured, application, "carol")


def test_delegation_token_file_and_then_nothing(spark, secured, tmp_path):
    token = secured.fetch_delegation_token(tmp_path / "token", "dave")
    environment = without_a_ticket(secured) | {"HADOOP_TOKEN_FILE_LOCATION": str(token)}
    setup, path = secured.spark(tmp_path, executors=False), f"/{uuid4()}"

    def reconnect_and_read(spark):
        spark.conf.set("ipc.client.connect.max.retries", "9")  # Other settings, another connection.
        read(spark, path)

    with Application(setup, tmp_path / "log", {}, environment) as application:
        found = application.run(lambda spark: use_a_table(spark, path))
        # Hadoop names the token's service by the NameNode's IP address.
        by_name = secured.hdfs.replace("127.0.0.1", "localhost") + path
        assert application.run(lambda spark: fingerprint(read(spark, by_name))) == found
        token.unlink()
        with pytest.raises(Failed, match="cannot authenticate to HDFS"):
            application.run(reconnect_and_read)
    assert found == fingerprint(events(spark, 0, ROWS))
    assert {file.owner for file in secured.admin.files(path)} == {"dave"}


def test_kerberos_client_falls_back_to_simple_authentication_only_if_allowed(
    spark, remote, hadoop, tmp_path
):
    fallback = "ipc.client.fallback-to-simple-auth-allowed"
    settings = {"hadoop.security.authentication": "kerberos"}
    remote.create()
    await_idle(spark)
    hadoop(settings)
    with pytest.raises(Exception, match=f"asks for simple authentication.*{fallback}"):
        read(spark, remote.url)
    refused = run("info", remote.url, code=1, environment=with_settings(tmp_path, settings))
    assert fallback in refused.stderr

    hadoop({fallback: "true"})
    append(spark, remote.url, ROWS, 10)
    remote.assert_holds(ROWS + 10)
