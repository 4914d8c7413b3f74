//! The schema as Spark keeps it in a Parquet footer. Without it, Spark's own reader would take an
//! interval for a number and a collated string for a plain one.

use serde_json::{Map, Value, json};

use super::{Class, Field};

pub(crate) const SPARK_SCHEMA_KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

/// Spark takes a file with no version of its own to be perhaps of its old calendar. This is the first
/// version of the present one.
pub(crate) const SPARK_VERSION: (&str, &str) = ("org.apache.spark.version", "3.0.0");

pub(crate) fn spark_schema(fields: &[Field]) -> Value {
    let describe = |field: &Field| {
        let mut collations = Map::new();
        let kind = spark_type(field, &field.name, &mut collations);
        let metadata =
            if collations.is_empty() { json!({}) } else { json!({"__COLLATIONS": collations}) };
        json!({"name": field.name, "type": kind, "nullable": true, "metadata": metadata})
    };
    json!({"type": "struct", "fields": fields.iter().map(describe).collect::<Vec<_>>()})
}

/// Collations are not part of a type here. They go by path into the notes of the nearest field.
fn spark_type(field: &Field, path: &str, collations: &mut Map<String, Value>) -> Value {
    let mut child = |index: usize| {
        let child = &field.children[index];
        spark_type(child, &format!("{path}.{}", child.name), collations)
    };
    let name = field.kind.to_string();
    match field.kind.class() {
        Class::Struct => spark_schema(&field.children),
        Class::Array => json!({"type": "array", "elementType": child(0), "containsNull": true}),
        Class::Map => {
            json!({"type": "map", "keyType": child(0), "valueType": child(1), "valueContainsNull": true})
        }
        Class::Collated => {
            let collation = name.rsplit(' ').next().unwrap_or_default();
            let provider = if collation.starts_with("UTF8_") { "spark" } else { "icu" };
            collations.insert(path.into(), format!("{provider}.{collation}").into());
            "string".into()
        }
        _ => name.into(),
    }
}
