package auth_test

import (
	"bytes"
	"log/slog"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestARenewedCertificateIsTakenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cert, key := clustertest.Certificate(t, "127.0.0.1:7400")
		newCert, newKey := clustertest.Certificate(t, "127.0.0.1:7400")
		config, _, err := auth.ServerTLS(cert, key, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		replace := func(from, to string) []byte {
			if err := os.Rename(from, to); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Minute) // of the bubble's clock
			served, err := config.GetCertificate(nil)
			if err != nil {
				t.Fatal(err)
			}
			return served.Certificate[0]
		}
		first := replace(cert, cert)
		if !bytes.Equal(replace(newCert, cert), first) {
			t.Error("a certificate is in use before its key has come")
		}
		if bytes.Equal(replace(newKey, key), first) {
			t.Error("the old certificate is still in use")
		}
	})
}
