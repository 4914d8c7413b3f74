//! The first exchange of Hadoop's RPC, in which a server says how clients may log in.
//!
//! The library has no timeout for connecting, and goes along with a server that asks for no login.
//! So each NameNode is greeted on a connection of our own before the library is given its address.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::time::Duration;

use prost::Message;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use super::failure::{PASSING, no_answer};

/// The protocol's name, version 9, no service class, and the number that stands for SASL.
const PREAMBLE: &[u8] = b"hrpc\x09\x00\xdf";
const PROTOBUF: i32 = 2;
const SASL_CALL: i32 = -33;
const NEGOTIATE: i32 = 1;
const MAX_REPLY_BYTES: u32 = 64 << 10;

// The fields that are used here of the messages in Hadoop's RpcHeader.proto.

#[derive(Message)]
struct RequestHeader {
    #[prost(int32, required, tag = 1)]
    kind: i32,
    #[prost(int32, required, tag = 2)]
    operation: i32,
    #[prost(sint32, required, tag = 3)]
    call: i32,
    #[prost(bytes, required, tag = 4)]
    client: Vec<u8>,
}

#[derive(Message)]
struct ReplyHeader {
    #[prost(string, optional, tag = 5)]
    error: Option<String>,
}

#[derive(Message)]
struct Sasl {
    #[prost(int32, required, tag = 2)]
    state: i32,
    #[prost(message, repeated, tag = 4)]
    logins: Vec<Login>,
}

#[derive(Message)]
struct Login {
    #[prost(string, required, tag = 1)]
    method: String,
}

pub(super) struct Answer {
    /// What the host's name resolved to.
    pub(super) from: SocketAddr,
    pub(super) wants_kerberos: bool,
}

pub(super) async fn greet(
    address: &str,
    to_connect: Duration,
    to_answer: Duration,
) -> io::Result<Answer> {
    let passing = |error| io::Error::new(PASSING, error);
    let connected = timeout(to_connect, TcpStream::connect(address)).await;
    let mut stream = connected.map_err(|_| no_answer(to_connect))?.map_err(passing)?;
    let from = stream.peer_addr().map_err(passing)?;
    match timeout(to_answer, negotiate(&mut stream)).await.map_err(|_| no_answer(to_answer))? {
        Ok(offer) => {
            let offers = |method| offer.logins.iter().any(|login| login.method == method);
            Ok(Answer { from, wants_kerberos: offers("KERBEROS") && !offers("SIMPLE") })
        }
        Err(error) if error.kind() == ErrorKind::InvalidData => {
            Err(io::Error::other(format!("it does not answer as a NameNode does: {error}")))
        }
        Err(error) => Err(passing(error)),
    }
}

async fn negotiate(stream: &mut TcpStream) -> io::Result<Sasl> {
    let header = RequestHeader { kind: PROTOBUF, call: SASL_CALL, ..RequestHeader::default() };
    let mut request = header.encode_length_delimited_to_vec();
    request.extend(Sasl { state: NEGOTIATE, logins: Vec::new() }.encode_length_delimited_to_vec());
    let length = (request.len() as u32).to_be_bytes();
    stream.write_all(&[PREAMBLE, &length, &request].concat()).await?;

    let length = stream.read_u32().await?;
    if length > MAX_REPLY_BYTES {
        return Err(io::Error::new(ErrorKind::InvalidData, "is this its RPC port?"));
    }
    let mut reply = vec![0; length as usize];
    stream.read_exact(&mut reply).await?;
    let mut reply = &reply[..];
    match ReplyHeader::decode_length_delimited(&mut reply)?.error {
        Some(error) => Err(io::Error::new(ErrorKind::InvalidData, error)),
        None => Ok(Sasl::decode_length_delimited(reply)?),
    }
}
