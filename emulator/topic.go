package emulator

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// subscription is the part of Pub/Sub's Subscription resource that is set here.
type subscription struct {
	Topic              string           `json:"topic"`
	AckDeadlineSeconds int              `json:"ackDeadlineSeconds,omitzero"`
	PushConfig         pushConfig       `json:"pushConfig,omitzero"`
	DeadLetterPolicy   deadLetterPolicy `json:"deadLetterPolicy,omitzero"`
}

type pushConfig struct {
	PushEndpoint string `json:"pushEndpoint"`
}

type deadLetterPolicy struct {
	DeadLetterTopic     string `json:"deadLetterTopic"`
	MaxDeliveryAttempts int    `json:"maxDeliveryAttempts"`
}

// CreatePushTopic creates a topic on the Pub/Sub emulator at addr, with a
// subscription of the same name that pushes to the URL endpoint. A message that
// fails five deliveries moves to the topic TOPIC-dead-letter, where it waits in
// a pull subscription of that name.
func CreatePushTopic(ctx context.Context, addr, project, topic, endpoint string) error {
	var (
		topics        = "projects/" + project + "/topics/"
		subscriptions = "projects/" + project + "/subscriptions/"
		deadLetter    = topic + "-dead-letter"
	)
	for _, name := range []string{topic, deadLetter} {
		if err := create(ctx, addr, topics+name, struct{}{}); err != nil {
			return err
		}
	}
	if err := create(ctx, addr, subscriptions+deadLetter, subscription{Topic: topics + deadLetter}); err != nil {
		return err
	}
	return create(ctx, addr, subscriptions+topic, subscription{
		Topic:              topics + topic,
		AckDeadlineSeconds: 600,
		PushConfig:         pushConfig{PushEndpoint: endpoint},
		DeadLetterPolicy:   deadLetterPolicy{DeadLetterTopic: topics + deadLetter, MaxDeliveryAttempts: 5},
	})
}

// create makes one resource through the emulator's REST API.
func create(ctx context.Context, addr, name string, resource any) error {
	body, err := json.Marshal(resource)
	if err != nil {
		return err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPut, "http://"+addr+"/v1/"+name, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return fmt.Errorf("create %s: %w", name, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		reason, _ := io.ReadAll(resp.Body) // The status alone will do.
		return fmt.Errorf("create %s: %s: %s", name, resp.Status, reason)
	}
	return nil
}
