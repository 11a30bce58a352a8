// Command otelsender sends each line of its input as a log record, with OpenTelemetry's
// SDK and its OTEL_* settings. It is a module of its own, so that the SDK and gRPC stay
// out of hhcluster's.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlplog/otlploghttp"
	"go.opentelemetry.io/otel/log"
	sdk "go.opentelemetry.io/otel/sdk/log"
)

func main() {
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { fmt.Fprintln(os.Stderr, err) }))
	if err := send(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func send(ctx context.Context) error {
	retry := otlploghttp.RetryConfig{Enabled: true, InitialInterval: 50 * time.Millisecond, MaxInterval: time.Second, MaxElapsedTime: time.Minute}
	exporter, err := otlploghttp.New(ctx, otlploghttp.WithRetry(retry))
	if err != nil {
		return err
	}
	// The queue holds all of a test's lines, since the SDK drops what does not fit.
	batches := sdk.NewBatchProcessor(exporter, sdk.WithMaxQueueSize(1<<16), sdk.WithExportTimeout(time.Minute))
	provider := sdk.NewLoggerProvider(sdk.WithProcessor(batches))
	logger, lines := provider.Logger("otelsender"), bufio.NewScanner(os.Stdin)
	for n := 0; lines.Scan(); n++ {
		var r log.Record
		r.SetSeverity(log.SeverityInfo)
		r.SetBody(attribute.StringValue(lines.Text()))
		r.AddAttributes(attribute.Int("line.parity", n%2))
		logger.Emit(ctx, r)
	}
	return errors.Join(lines.Err(), provider.Shutdown(ctx))
}
