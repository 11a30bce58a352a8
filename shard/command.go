package shard

import (
	"encoding/binary"
	"fmt"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire/position"
	"github.com/hhcluster/hhcluster/sketches"
)

const commandVersion = 1

// The kinds of command, and the kinds of batch id.
const (
	kindWrite = iota + 1
	kindProbe
	kindRetain
	kindSeal
	kindJob
	kindHorizon
	kindRestore
	kindTrim
	kindExpire
	kindSource
	kindRetainSources
)

const (
	idSequence = iota + 1
	idName
	// idQuota is a quota, and then an id of another kind.
	idQuota
	idRange
)

// BatchID makes every try of a batch count once. A Name, if there is one,
// takes the place of the Sequence, and a Range that of both.
type BatchID struct {
	Sequence Sequence
	Name     Name
	// Since, if not zero, is the Since of the Job that the Name belongs to. A shard
	// records the name as arriving no earlier than Since, and refuses it once it
	// has forgotten any name that arrived at or after Since. So the batch never
	// counts twice, whatever the clocks say.
	Since int64
	// Quota, if positive, is how many ids of this kind, names or sessions, the shard
	// may keep for the stream. It travels in the command so that all replicas judge
	// alike. Without it the streams share fixed limits. Release 1 cannot read it.
	Quota int
	// Range is the part of a source that the batch was made of, and Origin the id by
	// which the stream's positions are kept. Release 1 cannot read them.
	Range  position.Range
	Origin uint64
}

// Sequence numbers the batches of one sender. A shard keeps only the numbers
// from Oldest on, so its memory follows what is in flight.
type Sequence struct {
	// Session is random, and drawn anew each time that the sender starts.
	Session uint64
	// Seq is the batch's number, and Oldest the lowest that the sender may
	// still send.
	Seq, Oldest uint64
}

// Name is a batch id that a user chose.
type Name struct {
	// Hash covers the stream's id and the user's text.
	Hash [16]byte
	// Digest tells one body from another.
	Digest uint64
}

// IsZero reports whether n is no name.
func (n Name) IsZero() bool { return n == Name{} }

// Slot locates the one shard that refuses n with another Digest. That shard
// must accept the name, with an empty part if need be, before the sender sends any
// other shard its part.
func (n Name) Slot() int { return sketches.SlotOf(binary.BigEndian.Uint64(n.Hash[:])) }

// WriteCommand adds part, an encoded sketches.Batch within the shard's slots,
// to a stream. With an empty part it only records the id.
func WriteCommand(d *Definition, id BatchID, part []byte) []byte {
	b := make([]byte, 0, 48+len(d.encoded)+len(part))
	b = appendTarget(append(b, commandVersion, kindWrite), d, id)
	b = binary.AppendUvarint(b, uint64(len(d.encoded)))
	return append(append(b, d.encoded...), part...)
}

// ProbeCommand asks for the outcome of a batch without sending it. The answer
// for one that the shard does not remember is ErrUnseen.
func ProbeCommand(d *Definition, id BatchID) []byte {
	return appendTarget([]byte{commandVersion, kindProbe}, d, id)
}

// RetainCommand drops every stream with an id up to lastStreamID that is not
// live, and refuses it from then on.
func RetainCommand(lastStreamID uint64, live []uint64) []byte {
	b := binary.AppendUvarint([]byte{commandVersion, kindRetain}, lastStreamID)
	for _, id := range live {
		b = binary.AppendUvarint(b, id)
	}
	return b
}

// SealCommand freezes a shard for a split. From then on its state never
// changes, and it answers queries and other commands with ErrMoved.
func SealCommand() []byte { return []byte{commandVersion, kindSeal} }

// TrimCommand frees memory: the streams that have the most batch ids forget some
// that are over 10 minutes old. Ids age by it as they do by a write, so it helps
// even a shard whose writes are all refused. Release 1 cannot read it.
func TrimCommand() []byte { return []byte{commandVersion, kindTrim} }

func appendTarget(b []byte, d *Definition, id BatchID) []byte {
	b = binary.AppendUvarint(b, d.id)
	if !id.Range.IsZero() {
		return appendRange(b, id)
	}
	if id.Quota > 0 {
		b = binary.AppendUvarint(append(b, idQuota), uint64(min(id.Quota, maxQuota)))
	}
	if !id.Name.IsZero() {
		b = append(append(b, idName), id.Name.Hash[:]...)
		return binary.AppendUvarint(binary.LittleEndian.AppendUint64(b, id.Name.Digest), uint64(id.Since))
	}
	b = binary.LittleEndian.AppendUint64(append(b, idSequence), id.Sequence.Session)
	return binary.AppendUvarint(binary.AppendUvarint(b, id.Sequence.Seq), id.Sequence.Oldest)
}

// command is a decoded command. It borrows the encoded one's bytes.
type command struct {
	kind         byte
	stream       uint64
	id           BatchID
	config, part []byte
	retained     retained
	job          Job
	piece        piece
	order        []byte
}

func decodeCommand(data []byte) (command, error) {
	if len(data) < 2 || data[0] < commandVersion {
		return command{}, fmt.Errorf("%w: malformed", ErrInvalid)
	}
	if data[0] > commandVersion {
		return command{}, fmt.Errorf("a command has version %d: %w", data[0], version.ErrNewer)
	}
	c, in := command{kind: data[1]}, cursor{rest: data[2:]}
	switch c.kind {
	case kindWrite:
		c.stream, c.id = in.uvarint(), in.batchID()
		c.config = in.take(in.uvarint())
		c.part, in.rest = in.rest, nil
	case kindProbe:
		c.stream, c.id = in.uvarint(), in.batchID()
	case kindSource:
		c.order, in.rest = in.rest, nil
	case kindRetain, kindRetainSources:
		last := in.uvarint()
		var live []uint64
		for len(in.rest) > 0 {
			live = append(live, in.uvarint())
		}
		c.retained = newRetained(last, live)
	case kindJob:
		c.stream, c.id, c.job = in.uvarint(), in.batchID(), in.job()
	case kindRestore:
		c.piece = piece{base: in.uvarint(), end: in.uvarint(), offset: in.uvarint()}
		c.piece.data, in.rest = in.rest, nil
	case kindHorizon:
		if len(in.rest) > 0 {
			c.stream = in.uvarint()
		}
	case kindSeal, kindTrim, kindExpire:
	default:
		return command{}, fmt.Errorf("a command is of the unknown kind %d: %w", c.kind, version.ErrNewer)
	}
	if in.unknown || len(in.rest) > 0 {
		return command{}, fmt.Errorf("a command of kind %d has an unknown field: %w", c.kind, version.ErrNewer)
	}
	if in.bad {
		return command{}, fmt.Errorf("%w: malformed, of kind %d", ErrInvalid, c.kind)
	}
	return c, nil
}

// cursor reads a command. After a failure it yields only zeros.
type cursor struct {
	rest []byte
	bad  bool
	// unknown means that the failure was a value that a later release may use.
	unknown bool
}

func (c *cursor) fail() { c.rest, c.bad = nil, true }

func (c *cursor) take(n uint64) (b []byte) {
	if n > uint64(len(c.rest)) {
		c.fail()
		return nil
	}
	b, c.rest = c.rest[:n], c.rest[n:]
	return b
}

func (c *cursor) uvarint() uint64 {
	v, n := binary.Uvarint(c.rest)
	if n <= 0 {
		c.fail()
		return 0
	}
	c.rest = c.rest[n:]
	return v
}

func (c *cursor) fixed() uint64 {
	var b [8]byte
	copy(b[:], c.take(8))
	return binary.LittleEndian.Uint64(b[:])
}

func (c *cursor) batchID() (id BatchID) {
	kind := c.uvarint()
	if kind == idQuota {
		id.Quota, kind = int(min(c.uvarint(), maxQuota)), c.uvarint()
	}
	switch kind {
	case idRange:
		return c.rangeID()
	case idName:
		copy(id.Name.Hash[:], c.take(16))
		id.Name.Digest, id.Since = c.fixed(), int64(c.uvarint())
	case idSequence:
		id.Sequence = Sequence{Session: c.fixed(), Seq: c.uvarint(), Oldest: c.uvarint()}
	default:
		c.unknown = !c.bad
		c.fail()
	}
	if id.Sequence.Oldest > id.Sequence.Seq || uint64(id.Since) > maxSince {
		c.fail()
	}
	return id
}
