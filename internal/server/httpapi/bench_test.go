package httpapi_test

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/http"
	"runtime"
	"testing"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// BenchmarkSmallRequests has 50 clients post to one node, for a profile of both.
func BenchmarkSmallRequests(b *testing.B) {
	addr := clustertest.Start(b, 1, func(c *server.Config) { c.Shards = 8 }).Addr(0)
	for _, lines := range []int{1, 1000} {
		r, requests := rand.New(rand.NewPCG(1, 1)), make([][]byte, 1000)
		for i := range requests {
			var body []byte
			for range lines {
				body = fmt.Appendf(body, "k:%010x\n", int(math.Pow(1-0.8*r.Float64(), -10)))
			}
			requests[i] = fmt.Appendf(nil, "POST /v1/streams/s/events HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n%s", addr, len(body), body)
		}
		b.Run(fmt.Sprint(lines, " lines"), func(b *testing.B) {
			b.ReportAllocs()
			b.SetParallelism(max(1, 50/runtime.GOMAXPROCS(0)))
			b.RunParallel(func(pb *testing.PB) {
				if err := postAll(addr, requests, pb); err != nil {
					b.Error(err)
				}
			})
		})
	}
}

func postAll(addr string, requests [][]byte, pb *testing.PB) error {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	for replies := bufio.NewReader(conn); pb.Next(); {
		if _, err := conn.Write(requests[rand.IntN(len(requests))]); err != nil {
			return err
		}
		resp, err := http.ReadResponse(replies, nil)
		if err != nil {
			return err
		}
		body, _ := io.ReadAll(resp.Body)
		if resp.Body.Close(); resp.StatusCode != http.StatusOK {
			return fmt.Errorf("%s: %s", resp.Status, body)
		}
	}
	return nil
}
