package shard

import (
	"bytes"
	"errors"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func transplant(t testing.TB, s *Shard, slots sketches.Range, base uint64, live ...uint64) (commands [][]byte) {
	t.Helper()
	err := s.Transplant(slots, base, 4, live, func(command []byte) error {
		commands = append(commands, command)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return commands
}

func TestTransplantSurvivesRepeatsAndSnapshots(t *testing.T) {
	from, to := populated(t), New(sketches.AllSlots())
	for i := range uint64(80_000) {
		from.names.add(nameRecord{Name: named(100+i, i<<40).Name})
	}
	commands := transplant(t, from, from.Slots(), 0, 2, 3, 4)
	if len(commands) < 4 {
		t.Fatalf("the state fits in %d commands", len(commands))
	}
	expect(t, to, 0, commands[1], ErrInvalid)
	for i, command := range commands {
		expect(t, to, 0, command, nil)
		to = reload(t, to)
		expect(t, to, 0, commands[i/2], nil)
	}
	if !bytes.Equal(save(t, to), save(t, from)) {
		t.Error("the copy differs")
	}
}

func TestTransplantRenumbersAndIsNeverUndone(t *testing.T) {
	half := sketches.Range{End: sketches.Slots / 2}
	from, to := populated(t), New(half)
	d, err := Define(6, from.Catalog().Held[2])
	if err != nil {
		t.Fatal(err)
	}
	first, second := transplant(t, from, half, 0, 2, 3), transplant(t, from, half, 4, 2)
	for _, command := range append(first, second[0]) {
		expect(t, to, 0, command, nil)
	}
	expect(t, to, 0, second[1], nil)
	if c := to.Catalog(); c.Last != 8 || len(c.Held) != 1 || c.Held[6] != d.config {
		t.Errorf("the catalog is %+v", c)
	}
	expect(t, to, 0, ProbeCommand(d, named(2, 9)), nil)
	expect(t, to, 0, WriteCommand(d, named(50, 1), part(t, d, half, event{keyIn(half), 1})), nil)
	inUse := to.Digest()
	for _, command := range append(first, second...) {
		if err := Outcome(to.Apply(at(0), command)); err != nil && !errors.Is(err, ErrSuperseded) || to.Digest() != inUse {
			t.Errorf("a delayed command gave %v, or changed the shard", err)
		}
	}
	expect(t, populated(t), 0, transplant(t, from, from.Slots(), 1, 2)[0], ErrSuperseded)
}
