package rpc

import (
	"bytes"
	"errors"
	"runtime"
	"testing"
	"time"
)

func FuzzFrame(f *testing.F) {
	f.Add(seal(append(appendRequestHead(newFrame(), "echo", time.Second), "body"...), kindRequest, 7))
	f.Add(errorFrame(8, Errorf(Conflict, "no")))
	f.Add(seal(newFrame(), kindPing, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := readFrame(bytes.NewReader(data), maxPayload)
		if err != nil {
			return
		}
		if !bytes.HasPrefix(data, seal(append(newFrame(), got.payload...), got.kind, got.call)) {
			t.Errorf("%+v is not the frame that was read", got)
		}
		if req, err := parseRequest(got.payload); err == nil {
			if again := append(appendRequestHead(nil, string(req.method), req.timeout), req.body...); !bytes.Equal(again, got.payload) {
				t.Errorf("%+v is not the request that was read", req)
			}
		}
		if err := parseError(got.payload); err == nil || CodeOf(err) > NoSpace {
			t.Errorf("an error frame became %v", err)
		}
	})
}

func FuzzHello(f *testing.F) {
	var b bytes.Buffer
	must(f, writeHello(&b, hello{Version: protocol, Cluster: "c", From: "a", To: "b"}))
	f.Add(b.Bytes())
	f.Add([]byte("GET / HTTP/1.1\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		h, err := readHello(bytes.NewReader(data))
		if err != nil || len(data) > maxHello/2 {
			return
		}
		var b bytes.Buffer
		must(t, writeHello(&b, h))
		if again, err := readHello(&b); err != nil || again != h {
			t.Errorf("%+v came back as %+v, %v", h, again, err)
		}
	})
}

func TestALengthAloneAllocatesLittle(t *testing.T) {
	header := seal(newFrame(), kindRequest, 1)
	header[3] = maxPayload >> 24
	if _, err := readFrame(bytes.NewReader(header), maxPayload-1); !errors.Is(err, errMalformed) {
		t.Errorf("a frame over the limit: %v", err)
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := readFrame(bytes.NewReader(header), maxPayload)
	runtime.ReadMemStats(&after)
	if spent := after.TotalAlloc - before.TotalAlloc; err == nil || spent > 4*firstRead {
		t.Errorf("a frame without its payload cost %d bytes and gave %v", spent, err)
	}
}
