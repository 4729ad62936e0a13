"""The numbers of the NBD protocol, named as in doc/proto.md of the NetworkBlockDevice project."""

from struct import Struct

# The handshake

GREETING = Struct(">8s8sH")  # NBDMAGIC, IHAVEOPT, the server's flags
OPTION = Struct(">8sII")  # IHAVEOPT, the option, its length
OPTION_REPLY = Struct(">QIII")  # magic, the option, the kind of reply, its length
EXPORT = Struct(">QH")  # size, transmission flags

SERVER_MAGIC = b"NBDMAGIC"
OPTION_MAGIC = b"IHAVEOPT"
OPTION_REPLY_MAGIC = 0x3E889045565A9

FLAG_FIXED_NEWSTYLE = 1 << 0
FLAG_NO_ZEROES = 1 << 1

OPT_EXPORT_NAME = 1
OPT_ABORT = 2
OPT_LIST = 3
OPT_INFO = 6
OPT_GO = 7

REP_ACK = 1
REP_SERVER = 2
REP_INFO = 3
REP_ERR_UNSUP = 2**31 + 1
REP_ERR_INVALID = 2**31 + 3
REP_ERR_UNKNOWN = 2**31 + 6
REP_ERR_SHUTDOWN = 2**31 + 7

INFO_EXPORT = 0
INFO_NAME = 1
INFO_BLOCK_SIZE = 3

FLAG_HAS_FLAGS = 1 << 0
FLAG_SEND_FLUSH = 1 << 2
FLAG_SEND_FUA = 1 << 3
FLAG_SEND_TRIM = 1 << 5
FLAG_SEND_WRITE_ZEROES = 1 << 6

# Transmission

REQUEST = Struct(">IHHQQI")  # magic, flags, command, cookie, offset, length
REPLY = Struct(">IIQ")  # magic, error, cookie

REQUEST_MAGIC = 0x25609513
REPLY_MAGIC = 0x67446698

CMD_READ = 0
CMD_WRITE = 1
CMD_DISC = 2
CMD_FLUSH = 3
CMD_TRIM = 4
CMD_WRITE_ZEROES = 6

CMD_FLAG_FUA = 1 << 0
CMD_FLAG_NO_HOLE = 1 << 1

# The protocol's own values, which need not be this system's.
EIO = 5
EINVAL = 22
ENOSPC = 28

MAX_PAYLOAD = 32 * 2**20


class Violation(Exception):
    """The client has done something after which the connection cannot go on."""
