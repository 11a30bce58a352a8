package meta

import "testing"

func TestAResetIsNotRepeatedAfterOthers(t *testing.T) {
	var s State
	s.create(0, Stream{Name: "s"})
	reset := func(request uint64) bool {
		return s.reset(1, &Reset{IDs: []uint64{s.Streams[0].ID}, Request: request})
	}
	for request := uint64(1); request <= 3*keptResets; request++ {
		if !reset(request) || !reset(0) {
			t.Fatalf("request %d, or one with no id, did nothing", request)
		}
		if oldest := max(request, keptResets) - keptResets + 1; reset(oldest) {
			t.Fatalf("request %d reset the stream again after request %d", oldest, request)
		}
	}
	if n := len(s.Streams[0].ResetRequests); n != keptResets {
		t.Errorf("%d requests are kept", n)
	}
}
