//! Compiles the package with protox, so that building needs no `protoc`.

use std::{
    env,
    error::Error,
    fs,
    path::{Path, PathBuf},
};

use prost::Message;
use tonic_prost_build::{Builder, FileDescriptorSet};

/// The files of the services that only a fleet's own members call.
const MEMBERS_ONLY: [&str; 3] =
    ["baton/v1/keeper.proto", "baton/v1/ledger.proto", "baton/v1/peer.proto"];
const COMMON: &str = "baton/v1/common.proto";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=baton");
    println!("cargo:rerun-if-changed=released");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let (current, released) = (compile(".")?, compile("released")?);
    fs::write(out.join("descriptors.bin"), current.encode_to_vec())?;
    fs::write(out.join("released.bin"), released.encode_to_vec())?;
    generator(&out.join("v1"))?.compile_fds(released)?;

    let is_public = |name: &str| !MEMBERS_ONLY.contains(&name);
    let mut public = current.clone();
    public.file.retain(|file| is_public(file.name()));
    let mut members = generator(&out.join("members"))?;
    let messages = public.file.iter().flat_map(|file| &file.message_type).map(|it| it.name());
    let enums = public.file.iter().flat_map(|file| &file.enum_type).map(|it| it.name());
    for name in messages.chain(enums) {
        members = members.extern_path(format!(".baton.v1.{name}"), format!("crate::api::{name}"));
    }
    generator(&out.join("api"))?.type_attribute(".", "#[non_exhaustive]").compile_fds(public)?;
    let mut private = current;
    private.file.retain(|file| !is_public(file.name()) || file.name() == COMMON);
    members.compile_fds(private)?;
    Ok(())
}

fn compile(root: &str) -> Result<FileDescriptorSet, Box<dyn Error>> {
    let mut files = fs::read_dir(Path::new(root).join("baton/v1"))?
        .map(|entry| entry.map(|entry| entry.path()))
        .collect::<Result<Vec<_>, _>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "proto"));
    files.sort();
    Ok(protox::compile(files, [root])?)
}

fn generator(folder: &Path) -> Result<Builder, Box<dyn Error>> {
    fs::create_dir_all(folder)?;
    // With default methods, a new call does not break programs that implement a service.
    Ok(tonic_prost_build::configure().generate_default_stubs(true).out_dir(folder))
}
