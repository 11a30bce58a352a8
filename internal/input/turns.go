package input

// turn makes the workers call the sinks of one target in the order of their chunks.
// Each target has its own ring of turns, so the workers still fill different targets
// at once. The zero value never waits.
type turn struct {
	// mine brings the turn, and next passes it to the worker of the following chunk.
	mine, next chan struct{}
	stopped    <-chan struct{}
	held       bool
	// lost means that the worker has dropped events. Nothing may follow that gap.
	lost bool
}

// takeTurns joins the workers, which are dealt chunks in turn, in a ring for each target.
func takeTurns(workers []*worker, stopped <-chan struct{}) {
	for i := range workers[0].lanes {
		for n, w := range workers {
			w.lanes[i].turn = turn{mine: make(chan struct{}, 1), stopped: stopped, held: n == 0}
		}
		for n, w := range workers {
			w.lanes[i].turn.next = workers[(n+1)%len(workers)].lanes[i].turn.mine
		}
	}
}

// wait reports whether the turn has come. It may not once the reading has failed.
func (t *turn) wait() bool {
	if t.mine != nil && !t.held && !t.lost {
		select {
		case <-t.mine:
			t.held = true
		case <-t.stopped:
			t.lost = true
		}
	}
	return !t.lost
}

// pass ends the turn of one chunk.
func (t *turn) pass() {
	if t.mine != nil && t.wait() {
		t.held = false
		t.next <- struct{}{}
	}
}
