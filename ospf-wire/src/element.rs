//! Type-length-value elements, alike in RFC 3623 Appendix A, RFC 5613 §2.3 and RFC 7770 §2.3.

use bytes::BufMut;

use crate::reader::{DecodeError, Reader};

pub(crate) fn decode_element<'a>(reader: &mut Reader<'a>) -> Result<(u16, &'a [u8]), DecodeError> {
    let (kind, length) = (reader.u16()?, usize::from(reader.u16()?));
    let value = reader.take(length)?;
    reader.take((length.next_multiple_of(4) - length).min(reader.remaining().len()))?;
    Ok((kind, value))
}

pub(crate) fn encode_element(kind: u16, value: &[u8], out: &mut Vec<u8>) {
    out.put_u16(kind);
    out.put_u16(value.len() as u16);
    out.extend_from_slice(value);
    out.resize(out.len().next_multiple_of(4), 0);
}
