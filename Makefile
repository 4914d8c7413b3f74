# Each target installs what it needs. `ARGS` goes to the program that it runs, or to pytest.

PYTHON ?= python3
BIN := .venv/bin
CLUSTER := $(BIN)/python -m integration.cluster
# Cargo would look for the job server of this make, which is closed to it.
CARGO := env -u MAKEFLAGS -u MFLAGS cargo
BUILT := $(or $(CARGO_TARGET_DIR),target)/release
JAR := python/amoeba/jars/amoeba.jar
# The oldest is first.
SPARK_VERSIONS := 3.5.10 4.1.4 4.2.1 4.3.0
SPARK_JARS := $(SPARK_VERSIONS:%=build/spark/%/fetched)
OTHER_SPARKS := $(firstword $(SPARK_VERSIONS)) $(lastword $(SPARK_VERSIONS))
# Of Spark's SQL tests, some on aggregates, filters, joins, subqueries, limits, casts and char types.
SQL_SCRIPTS := count group-by group-by-filter having 'postgreSQL/aggregates_part[12]' \
    like-all null-handling pred-pushdown postgreSQL/boolean postgreSQL/select \
    cross-join inner-join join-empty-relation natural-join outer-join \
    'subquery/*-count-bug' 'subquery/*-basic' 'subquery/*/not-in-unit-tests-*' \
    postgreSQL/limit subquery/subquery-offset \
    postgreSQL/int4 '*/implicitTypeCasts' '*/stringCastAndExpressions' charvarchar
# Its many broadcasts need a JVM that the other tests have not filled.
TPCDS_TEST := integration/tests/test_tpcds.py
LOCAL_TESTS := --ignore integration/tests/cluster --ignore $(TPCDS_TEST)
JAVA_SOURCES := $(shell find jvm integration -name '*.java')
JAVA_FORMAT_VERSION := 1.28.0
JAVA_FORMAT := build/tools/google-java-format-$(JAVA_FORMAT_VERSION)-all-deps.jar

.PHONY: build demo test test-core test-local test-cluster test-sql lint format bench bench-layouts bench-joins
.PHONY: dist jar test-spark test-versions test-install test-tpcds fuzz sql-tests tpcds
.PHONY: simulate mutants soak cluster-up cluster-down native clean

build: $(JAR) $(BIN)/amoeba

jar: $(JAR)

dist: build
	rm -rf dist
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	cp $(JAR) dist/

demo: build
	$(BIN)/python -m integration.demo $(ARGS)

# The longest starts first, and the others take turns on the second core.
test:
	$(MAKE) --jobs 2 build $(JAVA_FORMAT) $(OTHER_SPARKS:%=build/pyspark/%/installed)
	$(MAKE) --jobs 2 --output-sync test-local test-core test-cluster test-sql test-tpcds test-versions

test-core: lint
	$(CLUSTER) run -- $(CARGO) test --release --locked

test-local: .venv/installed
	@scripts/require chromium
	$(BIN)/pytest $(LOCAL_TESTS) $(ARGS)

test-cluster: .venv/installed
	$(BIN)/pytest integration/tests/cluster $(ARGS)

test-tpcds: .venv/installed
	$(BIN)/pytest $(TPCDS_TEST) $(ARGS)

test-sql: .venv/installed
	nice $(BIN)/python -m integration.sql_tests $(SQL_SCRIPTS)

# The same as test-local, on the wheel and another PySpark: `make test-spark SPARK=3.5.10`.
test-spark: dist build/pyspark/$(SPARK)/installed
	$(call test-wheel,$(SPARK),$(LOCAL_TESTS) $(ARGS))

test-versions: dist $(OTHER_SPARKS:%=build/pyspark/%/installed)
	$(foreach version,$(OTHER_SPARKS),$(call test-wheel,$(version),-m short) &&) true

test-wheel = build/pyspark/$(1)/bin/pip install --quiet --force-reinstall --no-deps dist/*.whl && \
    nice build/pyspark/$(1)/bin/python -m pytest $(2)

# It builds the newest commit from nothing.
test-install: dist
	$(BIN)/python -m integration.install

bench: build
	$(BIN)/python -m integration.bench $(ARGS)

bench-layouts: build
	$(BIN)/python -m integration.bench.layouts $(ARGS)

bench-joins: build
	$(BIN)/python -m integration.bench.joins $(ARGS)

fuzz: build
	AMOEBA_FUZZ_ROUNDS=20000 cargo test --release --locked fuzz
	AMOEBA_FUZZ_ROUNDS=5000 $(BIN)/pytest -k fuzz

sql-tests: build
	$(BIN)/python -m integration.sql_tests $(ARGS)

tpcds: build
	$(BIN)/python -m integration.tpcds $(ARGS)

simulate:
	AMOEBA_SCHEDULES=100000 cargo test --release --locked --test table every_committed_row -- --nocapture

mutants:
	$(PYTHON) -m integration.mutants

soak: build
	$(BIN)/python -m integration.soak $(ARGS)

cluster-up: .venv/installed
	$(CLUSTER) up

cluster-down: .venv/installed
	$(CLUSTER) down

# javac's -Xlint runs with every build.
lint: .venv/installed $(JAVA_FORMAT)
	scripts/require rustfmt clippy
	cargo fmt --check
	$(CARGO) clippy --release --locked --all-targets -- -D warnings
	java -jar $(JAVA_FORMAT) --dry-run --set-exit-if-changed $(JAVA_SOURCES)
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

format: .venv/installed $(JAVA_FORMAT)
	cargo fmt
	java -jar $(JAVA_FORMAT) --replace $(JAVA_SOURCES)
	$(BIN)/ruff format

clean:
	[ ! -d build/cluster ] || $(PYTHON) -m integration.cluster down
	rm -rf .gradle .venv build dist target $(dir $(JAR))

# Cargo knows best whether the library is up to date, and leaves it untouched if so.
native:
	@scripts/require cargo cc
	$(CARGO) build --release --locked

$(BUILT)/libamoeba_jni.so: native ;

# One after another, since they share Maven's folder.
$(SPARK_JARS) &: jvm/pom.xml
	@scripts/require mvn
	rm -rf build/spark
	for version in $(SPARK_VERSIONS); do \
	    mvn --quiet --batch-mode --file $< dependency:copy-dependencies -Dspark.version=$$version \
	        $$([ $${version%%.*} = 3 ] || echo -Pspark4) -DoutputDirectory="$(CURDIR)/build/spark/$$version" \
	        || exit; \
	done
	touch $(SPARK_JARS)

$(JAR): $(SPARK_JARS) $(BUILT)/libamoeba_jni.so build.gradle $(shell find jvm)
	@scripts/require javac gradle
	gradle --quiet --offline --no-daemon jar -PsparkVersions='$(SPARK_VERSIONS)' -Pbuilt='$(BUILT)'
	mkdir -p $(@D)
	cp build/libs/amoeba.jar $@.new
	mv $@.new $@

$(BIN)/amoeba: .venv/installed | native
	ln -sf "$(abspath $(BUILT))/amoeba" $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# It borrows the other packages from .venv.
build/pyspark/%/installed: | .venv/installed
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile pyspark==$*
	echo "$(CURDIR)"/.venv/lib/*/site-packages > $$(echo $(@D)/lib/*/site-packages)/borrowed.pth
	touch $@

$(JAVA_FORMAT):
	@scripts/require mvn
	mvn --quiet --batch-mode dependency:copy -DoutputDirectory=$(@D) \
	    -Dartifact=com.google.googlejavaformat:google-java-format:$(JAVA_FORMAT_VERSION):jar:all-deps
