package client_test

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestProducer(t *testing.T) {
	t.Parallel()
	addr := clustertest.Start(t, 1).Addr(0)
	c := connect(t, client.Options{}, addr)
	often := client.WriterOptions{FlushInterval: time.Millisecond}

	t.Run("counts exactly from many goroutines", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		p, err := c.NewProducer(ctx, "many", often)
		check(t, err)
		cancel()
		if p.Add(strings.Repeat("x", sketches.MaxKeyLen+1), 1) == nil || !errors.Is(p.Add("a", -1), sketches.ErrNoDeletes) {
			t.Error("a bad event was taken")
		}
		var adding sync.WaitGroup
		for range 8 {
			adding.Go(func() {
				for i := range 5000 {
					if err := p.Add("\xfft"+strconv.Itoa(i%10), int64(i%10)); err != nil {
						t.Error(err)
					}
				}
			})
		}
		adding.Wait()
		check(t, p.Close())
		if p.Add("late", 1) == nil || p.Tally() != (client.Tally{Acknowledged: 40000}) {
			t.Errorf("it is not closed, or its tally is wrong: %+v", p.Tally())
		}
		wantTotal(t, c, "many", 8*500*45)
		answer, err := c.Count(t.Context(), "many", "\xfft9")
		check(t, err)
		if got := answer.Items[0]; got.Key != "\xfft9" || got.Lower != 8*500*9 || got.Upper != got.Lower {
			t.Errorf("got %+v", got)
		}
	})

	t.Run("feeds every kind of stream", func(t *testing.T) {
		for i, config := range []sketches.Config{
			{Algorithm: "lossy"},
			{Algorithm: "grouptest", Epsilon: 0.1},
			{Algorithm: "itemsets"},
			{Window: sketches.Window{Duration: time.Hour}},
			{Window: sketches.Window{Events: 1000}},
		} {
			name := "kind" + strconv.Itoa(i)
			_, _, err := c.CreateStream(t.Context(), name, config)
			check(t, err)
			p, err := c.NewProducer(t.Context(), name, often)
			check(t, err)
			check(t, errors.Join(p.Add("7", 1), p.Add("7", 1), p.Add("8", 1), p.Close()))
			answer, err := c.Top(t.Context(), name, sketches.Query{K: 1})
			check(t, err)
			if len(answer.Items) != 1 || answer.Items[0].Key != "7" || answer.Items[0].Count != 2 {
				t.Errorf("%+v gives %+v", config, answer)
			}
		}
	})

	t.Run("takes events while the cluster stalls", func(t *testing.T) {
		var stalled atomic.Int64
		resume := make(chan struct{})
		release := sync.OnceFunc(func() { close(resume) })
		defer release()
		slow := connect(t, client.Options{Timeout: time.Minute}, proxy(t, addr, func(w http.ResponseWriter, r *http.Request, node http.Handler) {
			if r.Method == http.MethodPost {
				stalled.Add(1)
				<-resume
			}
			node.ServeHTTP(w, r)
		}))
		p, err := slow.NewProducer(t.Context(), "stalled", often)
		check(t, err)
		var added, afterStall int64
		clustertest.Eventually(t, func() error {
			check(t, p.Add("a", 1))
			if added++; stalled.Load() >= 4 {
				afterStall++
			}
			if afterStall < 3 {
				return errors.New("the window of batches is not full yet")
			}
			return nil
		})
		release()
		check(t, p.Close())
		wantTotal(t, c, "stalled", added)
	})

	t.Run("reports a failure in the background", func(t *testing.T) {
		p, err := c.NewProducer(t.Context(), "gone", often)
		check(t, err)
		check(t, c.DropStream(t.Context(), "gone"))
		clustertest.Eventually(t, func() error {
			if p.Add("a", 1) == nil {
				return errors.New("events are still taken")
			}
			return nil
		})
		if err := p.Close(); !errors.Is(err, client.ErrNotFound) {
			t.Errorf("Close: %v", err)
		}
	})
}

func BenchmarkProducer(b *testing.B) {
	c, err := client.New(clustertest.Start(b, 1).Addrs(), client.Options{})
	if err != nil {
		b.Fatal(err)
	}
	p, err := c.NewProducer(b.Context(), "s", client.WriterOptions{})
	if err != nil {
		b.Fatal(err)
	}
	keys := make([]string, 1<<16)
	for i := range keys {
		keys[i] = "/products/by-number/and-a-long-name/" + strconv.Itoa(len(keys)/(1+i))
	}
	b.ReportAllocs()
	for i := 0; err == nil && b.Loop(); i++ {
		err = p.Add(keys[i%len(keys)], 1)
	}
	if err := errors.Join(err, p.Close()); err != nil {
		b.Fatal(err)
	}
}
