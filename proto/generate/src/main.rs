//! Generates `proto/src/generated/` from the `.proto` files. It needs no `protoc`.
//!
//! The result is committed, so that a build of saea does not have to compile this generator first.

use std::error::Error;
use std::fs;
use std::path::Path;

fn main() -> Result<(), Box<dyn Error>> {
    let proto = Path::new(env!("CARGO_MANIFEST_DIR")).parent().ok_or("no parent folder")?;
    let out = proto.join("src/generated");
    let mut compiler = protox::Compiler::new([proto])?;
    compiler.include_source_info(true).include_imports(true);
    compiler.open_files(["saea/v1/studies.proto", "saea/v1/workers.proto"])?;
    fs::create_dir_all(&out)?;
    fs::write(out.join("descriptors.binpb"), compiler.encode_file_descriptor_set())?;
    tonic_prost_build::configure().out_dir(out).compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
