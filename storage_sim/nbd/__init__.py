"""Exports a stack as a Network Block Device, for `storage-sim serve`. It needs POSIX.

- The handshake is fixed newstyle, with GO, INFO, LIST, ABORT and EXPORT_NAME. Other options are
  refused as unsupported. The one export has the campaign's name, and is the default.
- The commands are READ, WRITE, FLUSH, TRIM, WRITE_ZEROES and DISC, with FUA, and get simple replies
  in order. Connections take turns, one request at a time, and multi-conn is not advertised.
- The errors are EIO, ENOSPC for a write past the end, and EINVAL for any other bad request.
- A write to part of a sector first reads the sector, and fails if that does. A read stops at its
  first bad sector, so faults further on stay latent. `failed` and `silent` count requests.
- TRIM and WRITE_ZEROES both leave zeros. They pass over sectors that no write and no fault has come
  near. Once an array has lost more disks than it tolerates, every sector needs a real write, and a
  range over 32 MiB gets EIO.
- A client is dropped, with a line on standard error, if it breaks the protocol, sends a write over
  32 MiB, takes 30 s over the handshake, or pauses for 30 s within a message. It may be idle between
  requests for any time. A write whose data has not all come changes nothing.
"""
