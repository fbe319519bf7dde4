<!-- Settings for a ClickHouse that is left running in 4 GB. docker-compose.yml mounts this file too. -->
<clickhouse>
    <!-- By default it traces every query, into 10 GB of files. -->
    <logger>
        <level>warning</level>
        <console>1</console>
        <log remove="1"/>
        <errorlog remove="1"/>
    </logger>

    <!-- These two help to find a fault. -->
    <query_log replace="1">
        <database>system</database>
        <table>query_log</table>
        <partition_by>event_date</partition_by>
        <ttl>event_date + INTERVAL 2 DAY DELETE</ttl>
    </query_log>
    <crash_log replace="1">
        <database>system</database>
        <table>crash_log</table>
        <ttl>event_date + INTERVAL 30 DAY DELETE</ttl>
    </crash_log>

    <!-- Nothing reads these. They grow for ever, and a merge of metric_log can need 6 GB. -->
    <aggregated_zookeeper_log remove="1"/>
    <asynchronous_insert_log remove="1"/>
    <asynchronous_metric_log remove="1"/>
    <background_schedule_pool_log remove="1"/>
    <backup_log remove="1"/>
    <blob_storage_log remove="1"/>
    <error_log remove="1"/>
    <latency_log remove="1"/>
    <metric_log remove="1"/>
    <opentelemetry_span_log remove="1"/>
    <part_log remove="1"/>
    <processors_profile_log remove="1"/>
    <query_metric_log remove="1"/>
    <query_thread_log remove="1"/>
    <query_views_log remove="1"/>
    <s3queue_log remove="1"/>
    <session_log remove="1"/>
    <text_log remove="1"/>
    <trace_log remove="1"/>
    <zookeeper_connection_log remove="1"/>

    <!-- A volume that already has this table would go on merging it. -->
    <startup_scripts>
        <scripts>
            <query>DROP TABLE IF EXISTS system.metric_log</query>
        </scripts>
    </startup_scripts>
</clickhouse>
