//! The boundary between the JVM and the table, and nothing else.
//!
//! These are the native methods of `io.amoeba.internal.jni.Native`. Rows cross in bulk. All else is
//! a JSON [`request::Request`] and its reply.

mod advising;
mod batch;
mod failure;
#[cfg(test)]
mod fuzz;
mod handles;
mod history;
mod memory;
mod request;
mod tables;
mod unsafe_row;

use jni::objects::{JByteArray, JClass, JLongArray};
use jni::sys::{jint, jlong};
use jni::{Env, EnvUnowned};

use failure::{Failure, Throw};

/// Every entry goes through here, so that errors and panics become exceptions.
fn enter<'local, T: Default>(
    env: &mut EnvUnowned<'local>,
    body: impl FnOnce(&mut Env<'local>) -> Result<T, Failure>,
) -> T {
    env.with_env(body).resolve::<Throw>()
}

#[unsafe(export_name = "Java_io_amoeba_internal_jni_Native_call")]
extern "system" fn call<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    request: JByteArray<'local>,
) -> JByteArray<'local> {
    enter(&mut env, |env| {
        let reply = request::answer(&env.convert_byte_array(&request)?)?;
        Ok(env.byte_array_from_slice(&reply)?)
    })
}

#[unsafe(export_name = "Java_io_amoeba_internal_jni_Native_pushRows")]
extern "system" fn push_rows<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    stager: jlong,
    rows: JByteArray<'local>,
    length: jint,
) {
    enter(&mut env, |env| {
        let mut signed = vec![0; length as usize];
        rows.get_region(env, 0, &mut signed)?;
        let bytes: Vec<u8> = signed.into_iter().map(i8::cast_unsigned).collect();
        Ok(handles::get(stager)?.lock().push_rows(&bytes)?)
    });
}

#[unsafe(export_name = "Java_io_amoeba_internal_jni_Native_nextChunk")]
extern "system" fn next_chunk<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    router: jlong,
    bucket: JLongArray<'local>,
) -> JByteArray<'local> {
    enter(&mut env, |env| {
        let Some((number, chunk)) = handles::get(router)?.lock().router()?.next_chunk()? else {
            return Ok(JByteArray::default());
        };
        bucket.set_region(env, 0, &[number as jlong])?;
        Ok(env.byte_array_from_slice(&chunk)?)
    })
}

#[unsafe(export_name = "Java_io_amoeba_internal_jni_Native_pushChunk")]
extern "system" fn push_chunk<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    writer: jlong,
    bucket: jint,
    chunk: JByteArray<'local>,
) {
    enter(&mut env, |env| {
        let chunk = env.convert_byte_array(&chunk)?;
        Ok(handles::get(writer)?.lock().writer()?.push_chunk(bucket as usize, chunk)?)
    });
}

#[unsafe(export_name = "Java_io_amoeba_internal_jni_Native_nextBatch")]
extern "system" fn next_batch<'local>(
    mut env: EnvUnowned<'local>,
    _: JClass<'local>,
    reader: jlong,
) -> JByteArray<'local> {
    enter(&mut env, |env| {
        let object = handles::get(reader)?;
        let mut object = object.lock();
        let Some(slice) = object.reader()?.next_slice()? else {
            return Ok(JByteArray::default());
        };
        let (array, head) = (env.new_byte_array(slice.bytes)?, slice.head());
        for (position, piece) in [(0, &head[..])].into_iter().chain(slice.pieces) {
            // SAFETY: `i8` and `u8` have the same layout, and every value is valid for both.
            let signed = unsafe { std::slice::from_raw_parts(piece.as_ptr().cast(), piece.len()) };
            array.set_region(env, position as jint, signed)?;
        }
        Ok(array)
    })
}
