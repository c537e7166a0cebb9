//! Converts the coordinator's errors to gRPC statuses.

use tonic::Status;
use tonic::metadata::MetadataValue;

use crate::error::Error;

/// The key in a status's metadata which says that the database is at fault, and not the request.
pub const DATABASE_FAILURE: &str = "saea-database-failure";

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        /// The message is sent in a header. Peers limit the size of headers, and escaping may make
        /// the message three times as long.
        const MAX_MESSAGE_BYTES: usize = 2500;
        let code = match error {
            Error::Invalid(_) => tonic::Code::InvalidArgument,
            Error::NotFound(_) => tonic::Code::NotFound,
            Error::Taken(_) => tonic::Code::AlreadyExists,
            Error::Refused(_) | Error::Database(_) => tonic::Code::FailedPrecondition,
            Error::Limit(_) => tonic::Code::ResourceExhausted,
            Error::UsedAttempt => tonic::Code::Aborted,
            Error::Unavailable(_) => tonic::Code::Unavailable,
            Error::Damaged(_) => tonic::Code::DataLoss,
        };
        let mut message = error.to_string();
        if message.len() > MAX_MESSAGE_BYTES {
            // The end is kept, because the last line says what to do.
            let tail = message.ceil_char_boundary(message.len() - MAX_MESSAGE_BYTES / 8);
            message.replace_range(
                message.floor_char_boundary(MAX_MESSAGE_BYTES * 3 / 4)..tail,
                " …\n… ",
            );
        }
        let mut status = Self::new(code, message);
        if matches!(error, Error::Database(_)) {
            status.metadata_mut().insert(DATABASE_FAILURE, MetadataValue::from_static("1"));
        }
        status
    }
}
