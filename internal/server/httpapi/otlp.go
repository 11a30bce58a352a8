package httpapi

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/wire"
)

const protobufType, jsonType = "application/x-protobuf", "application/json"

func isOTLP(r *http.Request) bool { return strings.HasSuffix(r.Pattern, "/v1/logs") }

// logs is OTLP over HTTP, for logs.
func (s *server) logs(isFeed bool) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		req := ingest.Request{Feed: isFeed, Options: input.Options{Carrier: format.OTLP}, Dedupe: ingest.DedupeDated}
		if err := readWrite(r, &req); err != nil {
			return err
		}
		if t := mediaTypeOf(r); t != protobufType && t != jsonType {
			return statusErrorf(http.StatusUnsupportedMediaType, "OTLP takes the Content-Type %s or %s, not %.80q", protobufType, jsonType, t)
		}
		receipt, err := s.ingest.Ingest(r.Context(), &req)
		if err != nil {
			return err
		}
		return writeOTLPReceipt(w, r, receipt)
	}
}

// writeOTLPReceipt writes an ExportLogsServiceResponse, which is empty if all went well.
func writeOTLPReceipt(w http.ResponseWriter, r *http.Request, receipt wire.Receipt) error {
	type partialSuccess struct {
		Rejected int64  `json:"rejectedLogRecords,string,omitempty"`
		Message  string `json:"errorMessage,omitempty"`
	}
	p := partialSuccess{rejected(receipt), strings.Join(receipt.Warnings, "; ")}
	if mediaTypeOf(r) == jsonType {
		return writeJSON(w, http.StatusOK, struct {
			PartialSuccess partialSuccess `json:"partialSuccess,omitzero"`
		}{p})
	}
	var reply []byte
	if p != (partialSuccess{}) {
		count := protowire.AppendVarint(protowire.AppendTag(nil, 1, protowire.VarintType), uint64(p.Rejected))
		reply = protowire.AppendBytes(protowire.AppendTag(nil, 1, protowire.BytesType), appendMessageField(count, p.Message))
	}
	writeProtobuf(w, http.StatusOK, reply)
	return nil
}

// rejected is how many log records were not counted, through no choice of the user's. For a
// feed it goes by the stream that accepted the most.
func rejected(r wire.Receipt) int64 {
	var most wire.Receipt
	for _, name := range slices.Sorted(maps.Keys(r.Streams)) {
		if stream := r.Streams[name]; stream.Accepted > most.Accepted {
			r.Skipped, r.Missed, most = stream.Skipped, stream.Missed, stream
		}
	}
	return r.Skipped + r.Late + r.Future
}

// otlpStatus makes a refusal that will pass one that OTLP's senders retry. They drop
// their records at any status but 429, 502, 503 and 504.
func otlpStatus(status int) int {
	if status == http.StatusInsufficientStorage || status == http.StatusRequestTimeout {
		return http.StatusServiceUnavailable
	}
	return status
}

// writeOTLPError writes a google.rpc.Status, of which OTLP uses only the message.
func writeOTLPError(w http.ResponseWriter, r *http.Request, status int, err error) {
	if mediaTypeOf(r) == protobufType {
		writeProtobuf(w, status, appendMessageField(nil, err.Error()))
		return
	}
	_ = writeJSON(w, status, map[string]string{"message": err.Error()}) // Strings always encode.
}

// appendMessageField appends field 2, which is the text of both Status and ExportLogsPartialSuccess.
func appendMessageField(dst []byte, text string) []byte {
	return protowire.AppendString(protowire.AppendTag(dst, 2, protowire.BytesType), strings.ToValidUTF8(text, "\uFFFD"))
}

func writeProtobuf(w http.ResponseWriter, status int, message []byte) {
	h := w.Header()
	h.Set("Content-Type", protobufType)
	h.Set("Content-Length", strconv.Itoa(len(message)))
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(message) // It fails only if the client has gone.
}
