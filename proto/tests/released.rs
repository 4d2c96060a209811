//! The package may grow, but must keep all that was released.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};

/// A line for each field, value and call, with all that the wire and generated code depend on.
fn parts(encoded: &[u8]) -> BTreeSet<String> {
    let mut parts = BTreeSet::new();
    for file in FileDescriptorSet::decode(encoded).unwrap().file {
        file.message_type.iter().for_each(|it| add_message(file.name(), it, &mut parts));
        file.enum_type.iter().for_each(|it| add_enum(file.name(), it, &mut parts));
        for service in &file.service {
            parts.extend(service.method.iter().map(|it| format!("{} {it:?}", service.name())));
        }
    }
    parts
}

fn add_message(scope: &str, message: &DescriptorProto, parts: &mut BTreeSet<String>) {
    let scope = format!("{scope}.{}", message.name());
    for field in &message.field {
        let oneof = field.oneof_index.map(|index| message.oneof_decl[index as usize].name());
        let kind = (field.number(), field.label(), field.r#type(), field.type_name(), oneof);
        parts.insert(format!("{scope}.{} {kind:?}", field.name()));
    }
    message.nested_type.iter().for_each(|it| add_message(&scope, it, parts));
    message.enum_type.iter().for_each(|it| add_enum(&scope, it, parts));
    parts.insert(scope);
}

fn add_enum(scope: &str, kind: &EnumDescriptorProto, parts: &mut BTreeSet<String>) {
    let value = |name: &str, number| format!("{scope}.{}.{name} = {number}", kind.name());
    parts.extend(kind.value.iter().map(|it| value(it.name(), it.number())));
}

#[test]
fn every_released_field_value_and_call_is_still_there() {
    let released = parts(include_bytes!(concat!(env!("OUT_DIR"), "/released.bin")));
    let current = parts(include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin")));
    assert!(released.len() > 500 && current.len() > released.len());
    assert_eq!(Vec::from_iter(released.difference(&current)), Vec::<&String>::new());
}
