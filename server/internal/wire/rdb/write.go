package rdb

import (
	"encoding/binary"
	"fmt"
	"math"
)

// AppendHeader starts a file in the Common dialect.
func AppendHeader(dst []byte) []byte { return Common.AppendHeader(dst) }

// AppendHeader starts a file.
func (d Dialect) AppendHeader(dst []byte) []byte {
	if d == Valkey {
		return fmt.Appendf(dst, "VALKEY%03d", d.version())
	}
	return fmt.Appendf(dst, "REDIS%04d", d.version())
}

// AppendFooter ends a file. sum is the Checksum of everything before the footer.
func AppendFooter(dst []byte, sum uint64) []byte {
	dst = append(dst, opEOF)
	return binary.LittleEndian.AppendUint64(dst, Checksum(sum, dst[len(dst)-1:]))
}

// AppendAux adds a named record. Readers skip those that they do not know.
func AppendAux(dst []byte, name string, value []byte) []byte {
	return AppendString(AppendString(append(dst, opAux), []byte(name)), value)
}

// AppendFunction adds the source of a function library.
func AppendFunction(dst, source []byte) []byte { return AppendString(append(dst, opFunction), source) }

// AppendSelectDB names the database of the keys that follow. It may be repeated.
func AppendSelectDB(dst []byte, db int) []byte { return AppendLen(append(dst, opSelectDB), uint64(db)) }

// AppendKeyStart introduces a key. Its name follows as a string, and then its value in the form for its kind:
//
//	String     a string
//	List, Set  a count, then a string for each element
//	Hash       a count, then a string for each name and each value
//	TimedHash  Writer.BeginTimedHash, then Writer.TimedField for each field
//	SortedSet  a count, then Writer.Scored for each member
//	Stream     a count, Writer.StreamNode for each node, AppendStreamCounters and the groups; so does ExtendedStream
//	Module     AppendModuleStart, Writer.ModulePiece for each piece, AppendModuleEnd
func AppendKeyStart(dst []byte, kind Kind, expireAt int64) []byte {
	if expireAt != NoExpiry {
		dst = appendMillis(append(dst, opExpireMillis), expireAt)
	}
	return AppendKind(dst, kind)
}

// KeyStart is AppendKeyStart in the writer's dialect.
func (w *Writer) KeyStart(kind Kind, expireAt int64) {
	w.Buf = AppendKeyStart(w.Buf, kind, expireAt)
	if kind == TimedHash && w.Dialect == Valkey {
		w.Buf[len(w.Buf)-1] = typeValkeyHashTTL
	}
}

// AppendKind starts a DUMP payload. The value follows as for AppendKeyStart, then SealPayload.
func AppendKind(dst []byte, kind Kind) []byte {
	return append(dst, [...]byte{
		String: typeString, List: typeList, Set: typeSet, SortedSet: typeSortedSet,
		Hash: typeHash, Stream: typeStreamCounters, Module: typeModule, TimedHash: typeRedisHashTTL,
		ExtendedStream: typeRedisStreamReleased,
	}[kind])
}

// SealPayload completes the DUMP payload that fills dst.
func SealPayload(dst []byte) []byte { return Common.SealPayloadEnd(dst, 0) }

// SealPayloadEnd is SealPayload when dst has only the end. sum is the Checksum of what came before.
func (d Dialect) SealPayloadEnd(dst []byte, sum uint64) []byte {
	dst = binary.LittleEndian.AppendUint16(dst, d.version())
	return binary.LittleEndian.AppendUint64(dst, Checksum(sum, dst))
}

// AppendLen adds a count.
func AppendLen(dst []byte, n uint64) []byte {
	switch {
	case n < 1<<6:
		return append(dst, byte(n))
	case n < 1<<14:
		return append(dst, len14|byte(n>>8), byte(n))
	case n <= math.MaxUint32:
		return binary.BigEndian.AppendUint32(append(dst, len32), uint32(n))
	default:
		return binary.BigEndian.AppendUint64(append(dst, len64), n)
	}
}

// AppendString adds a string. It does not compress, since a writer may be waiting for it.
func AppendString(dst, s []byte) []byte { return append(AppendLen(dst, uint64(len(s))), s...) }

func appendMillis(dst []byte, ms int64) []byte {
	return binary.LittleEndian.AppendUint64(dst, uint64(ms))
}
