# The dashboard, and the metrics that it draws from the functions' logs.

locals {
  commit_metrics = {
    requests  = "Requests that shared a commit"
    conflicts = "Conflicts before a commit landed"
  }

  services = "resource.type=\"cloud_run_revision\" AND resource.labels.service_name=one_of(${replace(local.service_names, " OR ", ", ")})"

  function_charts = [
    {
      title  = "Requests a second"
      filter = "metric.type=\"run.googleapis.com/request_count\" AND ${local.services}"
      align  = "ALIGN_RATE"
      reduce = "REDUCE_SUM"
      by     = ["resource.label.service_name", "metric.label.response_code_class"]
    },
    {
      title  = "Latency, 99th percentile"
      filter = "metric.type=\"run.googleapis.com/request_latencies\" AND ${local.services}"
      align  = "ALIGN_DELTA"
      reduce = "REDUCE_PERCENTILE_99"
      by     = ["resource.label.service_name"]
    },
    {
      title  = "Instances"
      filter = "metric.type=\"run.googleapis.com/container/instance_count\" AND ${local.services}"
      align  = "ALIGN_MAX"
      reduce = "REDUCE_SUM"
      by     = ["resource.label.service_name"]
    },
  ]

  pool_charts = concat(
    [for metric in google_logging_metric.changes : {
      title  = metric.description
      filter = "metric.type=\"logging.googleapis.com/user/${metric.name}\" AND ${local.services}"
      align  = "ALIGN_DELTA"
      reduce = "REDUCE_SUM"
      by     = ["metric.label.action"]
    }],
    [for metric in google_logging_metric.commit : {
      title  = "${metric.description}, mean"
      filter = "metric.type=\"logging.googleapis.com/user/${metric.name}\" AND ${local.services}"
      align  = "ALIGN_DELTA"
      reduce = "REDUCE_MEAN"
      by     = ["resource.label.service_name"]
    }],
    [for subscription in google_pubsub_subscription.backfill : {
      title  = "Backfill messages waiting"
      filter = "${local.backlog} AND resource.labels.subscription_id=one_of(\"${subscription.name}\", \"${local.dead_letter}\")"
      align  = "ALIGN_MAX"
      reduce = "REDUCE_SUM"
      by     = ["resource.label.subscription_id"]
    }],
  )
}

resource "google_logging_metric" "changes" {
  count = local.has_pool ? 1 : 0

  project          = var.project
  name             = "${var.name}-changes"
  description      = "Changes to the pool"
  filter           = "${local.function_logs} AND jsonPayload.event=\"change\""
  label_extractors = { action = "EXTRACT(jsonPayload.action)" }

  metric_descriptor {
    metric_kind = "DELTA"
    value_type  = "INT64"

    labels {
      key = "action"
    }
  }

  depends_on = [google_project_service.this]
}

resource "google_logging_metric" "commit" {
  for_each = local.has_pool ? local.commit_metrics : {}

  project         = var.project
  name            = "${var.name}-commit-${each.key}"
  description     = each.value
  filter          = "${local.function_logs} AND jsonPayload.event=\"commit\""
  value_extractor = "EXTRACT(jsonPayload.${each.key})"

  metric_descriptor {
    metric_kind = "DELTA"
    value_type  = "DISTRIBUTION"
  }

  bucket_options {
    exponential_buckets {
      scale              = 1
      growth_factor      = 2
      num_finite_buckets = 10
    }
  }

  depends_on = [google_project_service.this]
}

resource "google_monitoring_dashboard" "this" {
  project = var.project
  dashboard_json = jsonencode({
    displayName = var.name
    gridLayout = {
      columns = "2"
      widgets = [for chart in concat(local.function_charts, local.pool_charts) : {
        title = chart.title
        xyChart = {
          dataSets = [{
            plotType   = "LINE"
            targetAxis = "Y1"
            timeSeriesQuery = {
              timeSeriesFilter = {
                filter = chart.filter
                aggregation = {
                  alignmentPeriod    = "60s"
                  perSeriesAligner   = chart.align
                  crossSeriesReducer = chart.reduce
                  groupByFields      = chart.by
                }
              }
            }
          }]
        }
      }]
    }
  })

  depends_on = [google_project_service.this]
}
