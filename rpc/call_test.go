package rpc

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

func TestCallsShareAConnectionAndOvertakeEachOther(t *testing.T) {
	const calls = 100
	n, a, b := pair(t)
	var arrived, done sync.WaitGroup
	arrived.Add(calls)
	m := Method[text, text]{Name: "together"}
	m.Handle(b, func(_ context.Context, req *text) (*text, error) {
		arrived.Done()
		arrived.Wait()
		return req, nil
	})
	for i := range calls {
		done.Go(func() {
			want := fmt.Sprint(i)
			if got, err := m.Call(t.Context(), a, "b", &text{want}); err != nil || got.Text != want {
				t.Errorf("call %d got %v, %v", i, got, err)
			}
		})
	}
	done.Wait()
	if got := n.dials.Load(); got != 1 {
		t.Errorf("%d dials, want 1", got)
	}
}

func TestBulkCallsHaveTheirOwnConnection(t *testing.T) {
	n, a, b := pair(t)
	m := Method[blob, blob]{Name: "bulk", Bulk: true}
	m.Handle(b, echo)
	must(t, ping(t, a, "b"))
	for _, size := range []int{0, 1, firstRead, firstRead + 1, 8*firstRead + 1} {
		want := make(blob, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(want)
		if got, err := m.Call(t.Context(), a, "b", &want); err != nil || !bytes.Equal(*got, want) {
			t.Errorf("%d bytes came back changed, or not at all: %v", size, err)
		}
	}
	if got := n.dials.Load(); got != 2 {
		t.Errorf("%d dials, want 2", got)
	}
}

func TestCallToSelfNeedsNoConnection(t *testing.T) {
	n, a, _ := pair(t)
	req := &text{"x"}
	if got, err := echoMethod().Call(t.Context(), a, "a", req); got != req || err != nil || n.dials.Load() != 0 {
		t.Errorf("got %v, %v after %d dials", got, err, n.dials.Load())
	}
	_, err := Method[blob, blob]{Name: "echo"}.Call(t.Context(), a, "a", &blob{})
	wantError(t, err, Internal, "other message types")
}

func TestCancellationAndDeadlineReachTheHandler(t *testing.T) {
	n, a, b := pair(t)
	m, calls := hang(b)
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	result := later(ctx, m, a, "b")
	handling := <-calls
	if deadline, ok := handling.Deadline(); !ok || time.Until(deadline).Round(time.Hour/4) != time.Hour {
		t.Errorf("the handler's deadline is %v", deadline)
	}
	cancel()
	if err := <-result; !errors.Is(err, context.Canceled) || CodeOf(err) != Unavailable {
		t.Errorf("a cancelled call: %v", err)
	}
	<-handling.Done()
	wantError(t, <-later(ctx, m, a, "b"), Unavailable, "canceled")
	must(t, ping(t, a, "b"))
	if len(calls) != 0 || n.dials.Load() != 1 {
		t.Errorf("%d calls ran after their context ended; %d dials", len(calls), n.dials.Load())
	}
}

func TestErrorsKeepTheirCodeAndText(t *testing.T) {
	_, a, b := pair(t)
	want := map[error]Code{
		errors.New("plain"):                                     Internal,
		fmt.Errorf("write: %w", syscall.ENOSPC):                 NoSpace,
		context.DeadlineExceeded:                                Unavailable,
		Errorf(NoSpace+1, "from the future"):                    Internal,
		Errorf(Conflict, "outer: %w", Errorf(Invalid, "inner")): Conflict,
	}
	for code := range NoSpace + 1 {
		want[fmt.Errorf("wrapped: %w", Errorf(code, "coded"))] = code
	}
	m := Method[text, text]{Name: "fail"}
	fail := func(err error) error {
		m.Handle(b, func(context.Context, *text) (*text, error) { return nil, err })
		return <-later(t.Context(), m, a, "b")
	}
	for err, code := range want {
		wantError(t, fail(err), code, err.Error())
	}
	if got := len(fail(errors.New(strings.Repeat("x", 2*maxErrorText))).Error()); got != maxErrorText {
		t.Errorf("a long error arrives with %d bytes", got)
	}
	must(t, fail(nil)) // no reply and no error is an empty reply
}

func TestBadCallsLeaveTheConnectionUsable(t *testing.T) {
	n, a, b := pair(t)
	wantError(t, <-later(t.Context(), Method[text, text]{Name: "absent"}, a, "b"), Unavailable, `does not serve "absent"`)

	_, err := Method[blob, blob]{Name: "echo"}.Call(t.Context(), a, "b", &blob{0xc1})
	wantError(t, err, Invalid, "request of echo")

	Method[blob, blob]{Name: "garble"}.Handle(b, func(context.Context, *blob) (*blob, error) { return &blob{0xc1}, nil })
	wantError(t, <-later(t.Context(), Method[text, text]{Name: "garble"}, a, "b"), Internal, "reply to garble")

	_, err = Method[blob, blob]{Name: "open", Open: true}.Call(t.Context(), a, "b", new(make(blob, maxOpenPayload)))
	wantError(t, err, TooLarge, "over the limit")

	must(t, ping(t, a, "b"))
	if got := n.dials.Load(); got != 1 {
		t.Errorf("%d dials, want 1", got)
	}
}

func TestABusyMethodIsRefusedAndStarvesNoOther(t *testing.T) {
	_, a, b := pair(t)
	m, calls := hang(b)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	for range maxRunning {
		later(ctx, m, a, "b")
	}
	for range maxRunning {
		<-calls
	}
	wantError(t, <-later(ctx, m, a, "b"), Overloaded, "too many calls of hang")
	must(t, ping(t, a, "b"))
	cancel()
	h, err := b.handler([]byte(m.Name))
	must(t, err)
	eventually(t, func() error {
		if running, size := h.running.Load(), h.bytes.Load(); running != 0 || size != 0 {
			return fmt.Errorf("%d calls of %d bytes are still counted", running, size)
		}
		return nil
	})
}

func TestSendQueueIsBounded(t *testing.T) {
	c, large := newConn(t.Context(), nil), make([]byte, 1<<20)
	defer c.fail(nil)
	for range maxQueued / len(large) {
		must(t, c.send(large))
	}
	wantError(t, c.send(large), Overloaded, "waiting to be sent")
	must(t, c.send(errorFrame(1, errQueueFull)))
}
